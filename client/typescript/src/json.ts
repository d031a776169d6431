// JSON in which no integer loses digits. One that a `number` cannot hold is a `bigint`, in both directions.

/** A string, or else a number. */
const TOKEN = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
/** Integers beyond 128 bits are floating-point numbers that were written out. */
const LONG_INTEGER = /^-?\d{16,39}$/;

/** Begins a string that stands for an integer. Nobody can guess it, so no text of a user's is taken for one. */
function newMark(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("_") + ":";
}

export function parseJson(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const mark = newMark();
  const marked = text.replace(TOKEN, (token) =>
    LONG_INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? `"${mark}${token}"` : token,
  );
  return JSON.parse(marked, (_, value: unknown) =>
    typeof value === "string" && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}

export function stringify(value: unknown): string {
  let mark: string | undefined;
  const text = JSON.stringify(value, (_, part: unknown) =>
    typeof part === "bigint" ? `${(mark ??= newMark())}${part}` : part,
  );
  return mark === undefined ? text : text.replace(new RegExp(`"${mark}(-?\\d+)"`, "g"), "$1");
}
