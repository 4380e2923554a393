// The operator's words for an alarm. Scripts and brokers rely on the controller's short ones.

const NAMES = new Map([
  ["control is shed", "Control has stopped"],
  ["auto was refused", "Auto could not start"],
]);
const CAUSES = new Map([
  ["frozen", "its value has stopped changing"],
  ["spike", "its value has jumped, and is ignored"],
  ["sentinel", "its device sends the code for a bad value"],
  ["not a number", "its device sends no valid number"],
  ["out of range", "its value is outside the sensor's range"],
  ["current outside NE 43", "its 4–20 mA signal shows a fault"],
  ["flagged by the device", "its device marks the value as bad"],
  ["no reply", "its device does not answer"],
]);

export const alarmName = (name) => NAMES.get(name) ?? name;

// An alarm about a variable goes by that variable's label, as its row and its trend do.
export function alarmTitle(plant, name) {
  const variable = name.replace(/^(limit|range) of /, "");
  return plant.rows.has(variable) ? plant.label(variable) : alarmName(name);
}

// The cause of a loss of control is another alarm, such as "level: frozen for 60 s".
export function causeWords(plant, cause) {
  const [, name, own, lasted] = cause.match(/^([^:;]+): ([^;]+?)( for \S+ s)?$/) ?? [];
  if (!plant.rows.has(name)) return CAUSES.get(cause) ?? cause;
  return `${plant.label(name)}: ${CAUSES.get(own) ?? own}${lasted ? `,${lasted}` : ""}`;
}
