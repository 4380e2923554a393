// Writes and reads numbers. The page writes a decimal point and never groups digits.

// A value to so many decimals, which may be fewer than none. Numbers of about this size get a
// power of ten if they would otherwise be mostly zeros, and all get the same one.
export function written(value, decimals, size) {
  const long = (decimals > 5 && size < 0.01) || (decimals < 0 && size >= 1e6);
  const power = long ? 3 * Math.floor(Math.log10(size) / 3) : 0;
  const digits = (value / 10 ** power).toFixed(Math.min(Math.max(decimals + power, 0), 20));
  if (digits.length > 14 || digits.includes("e"))
    return value.toExponential(3).replace("+", "").replaceAll("-", "−");
  const text = Number(digits) ? digits : digits.replace("-", "");
  return (power ? `${text}e${power}` : text).replaceAll("-", "−");
}

// A measured value. A range is parted into `least` steps, or up to ten times as many. Without one, a
// value of the usual size has four digits. In a range that is far too wide for it, it still has two.
export function figure(value, size, range, least) {
  if (value === null || value === undefined) return "—";
  const width = range ? range[1] - range[0] : 0;
  const decimalsOf = (steps, whole) => Math.ceil(Math.log10(steps / whole) - 1e-9);
  const lost = size > 1e-7 * width && size < 1e-3 * width;
  if (width > 0 && !lost)
    return written(value, decimalsOf(least, width), Math.max(...range.map(Math.abs)));
  return written(value, decimalsOf(lost ? 10 : 1000, size || 1), size || 1);
}

// A setting, without trailing zeros.
export function plain(value, digits = 6) {
  if (value === null || value === undefined) return "—";
  const short = Math.abs(value) >= 10 ** digits ? Math.round(value) : value.toPrecision(digits);
  const number = Number(short);
  const [full, brief] = [String(number), number.toExponential().replace("+", "")];
  return (full.length > 7 && brief.length < full.length - 1 ? brief : full).replaceAll("-", "−");
}

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);

export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.round(whole / 60)} min`;
  return whole < 172800 ? `${plain(whole / 3600, 2)} h` : `${Math.round(whole / 86400)} d`;
}

export function rangeText([low, high]) {
  if (low === null) return high === null ? "" : `at most ${plain(high)}`;
  return high === null ? `at least ${plain(low)}` : `from ${plain(low)} to ${plain(high)}`;
}

// Returns {value} or {problem}. A comma or a point is the decimal sign, and nothing else.
// Where it could as well be meant to group thousands, the operator has to say.
export function readNumber(typed, [low, high]) {
  const text = typed.trim().replace(/[−–]/g, "-");
  const value = Number(text.replace(",", ".")) + 0;
  if (!/^[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?$/i.test(text) || !Number.isFinite(value)) {
    return {
      problem: "This is not a number. Write digits with one decimal sign at most, and no unit.",
    };
  }
  const allowed = (number) => (low === null || number >= low) && (high === null || number <= high);
  const grouped = text.replace(/[.,]/, "");
  if (/^[+-]?[1-9]\d{0,2}[.,]\d{3}$/.test(text) && allowed(Number(grouped))) {
    return {
      problem: `${text} can be read in two ways. Write ${grouped}, or ${text}0 for decimals.`,
    };
  }
  if (allowed(value)) return { value };
  return {
    problem: `${plain(value, 15)} is not allowed. Choose a value ${rangeText([low, high])}.`,
  };
}
