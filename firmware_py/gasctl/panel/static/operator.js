// The operator's name, which goes into the log with each change. A tab keeps it until signing out.

const KEY = "operator";
let name = "";

try {
  name = sessionStorage.getItem(KEY) ?? "";
} catch {
  // A browser may forbid storage. The name then lasts until the page is loaded again.
}

export const operatorName = () => name;

export function setOperatorName(typed) {
  name = typed.trim();
  try {
    sessionStorage.setItem(KEY, name);
  } catch {
    // As above.
  }
}
