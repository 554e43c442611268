// Numbers and lists as text.

const numberFormat = new Intl.NumberFormat("en");
const count = (number) => numberFormat.format(number);
const percent = (share, digits = 1) => `${(100 * (share || 0)).toFixed(digits)}%`;
const span = ([first, last]) => `${count(first)}–${count(last)}`;
const counted = (number, one, many = one + "s") => `${count(number)} ${number === 1 ? one : many}`;
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** The decimal logarithm of an E-value's text, which may be far below the range of a number. */
function magnitude(evalue) {
  const [mantissa, exponent = 0] = evalue.split("e");
  return Math.log10(mantissa) + Number(exponent);
}

/** Texts in the form in which the words of a search are looked for. */
const searchable = (...texts) => texts.flat().join("\n").toLowerCase();
const searchWords = (text) => text.toLowerCase().split(/\s+/).filter(Boolean);
