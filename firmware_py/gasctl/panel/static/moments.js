// Words the times of alarms and of the log. They come from the box's clock, never the browser's,
// which gives only the time zone.

// For example "2030-01-31 14:00:05".
export function dateAndTime(unixS) {
  const local = new Date(1000 * unixS - 60000 * new Date(1000 * unixS).getTimezoneOffset());
  return local.toISOString().slice(0, 19).replace("T", " ");
}

// Leaves the date out if it is today's.
export function clockTime(unixS, nowS) {
  const [date, time] = dateAndTime(unixS).split(" ");
  return dateAndTime(nowS).startsWith(date) ? time : `${date} ${time}`;
}

export function countdown(leftS, what = "Control stops") {
  const whole = Math.ceil(leftS - 0.01);
  if (whole <= 0) return `${what} now.`;
  if (whole < 120) return `${what} in ${whole} s.`;
  const minutes = Math.floor(whole / 60);
  const [large, small] =
    minutes < 60
      ? [`${minutes} min`, `${whole % 60} s`]
      : [`${Math.floor(minutes / 60)} h`, `${minutes % 60} min`];
  return `${what} in ${small.startsWith("0") ? large : `${large} ${small}`}.`;
}
