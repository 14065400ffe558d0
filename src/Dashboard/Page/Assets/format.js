const NONE = '\u2013';
const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
const TIME_UNITS = [['ms', 0.001], ['s', 1], ['min', 60], ['h', 3600], ['days', 86400]];

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const clock = new Intl.DateTimeFormat('en', { timeStyle: 'medium', hourCycle: 'h23' });
const calendar = new Intl.DateTimeFormat('en', { dateStyle: 'medium', timeStyle: 'short', hourCycle: 'h23' });

export const percent = (share, digits = 1) => (share == null ? NONE : `${(100 * share).toFixed(digits)}%`);
export const compact = value => short.format(value);
export const count = value => (value == null ? NONE : (Math.abs(value) < 1e6 ? whole : short).format(value));
export const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;
export const time = date => (date.toDateString() === new Date().toDateString() ? clock : calendar).format(date);
export const weight = (value, unit) => (unit === 'Bytes' ? bytes(value) : counted(value, 'entry', 'entries'));

export function bytes(value) {
  const power = Math.min(Math.floor(Math.log2(Math.max(value, 1)) / 10), BYTE_UNITS.length - 1);
  return `${Number((value / 1024 ** power).toFixed(1))} ${BYTE_UNITS[power]}`;
}

// .NET writes a TimeSpan as [days.]hours:minutes:seconds.
export function secondsIn(timeSpan) {
  const [, days, hours, minutes, seconds] = /^(?:(\d+)\.)?(\d+):(\d+):(.+)$/.exec(timeSpan).map(part => Number(part ?? 0));
  return ((days * 24 + hours) * 60 + minutes) * 60 + seconds;
}

export function duration(seconds) {
  const [unit, length] = TIME_UNITS.findLast(([, least]) => seconds >= least) ?? TIME_UNITS[0];
  return `${compact(seconds / length)} ${unit}`;
}
