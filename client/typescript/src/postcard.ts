// The postcard encoding, as far as the wire uses it.

import { VnetError } from "./errors.js";

export function concat(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const joined = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

export function equal(a: Uint8Array, b: Uint8Array): boolean {
  return a === b || (a.length === b.length && a.every((byte, index) => byte === b[index]));
}

export function toText(bytes: Uint8Array): string {
  // A name may begin with a byte-order mark, and is another name without it.
  return new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
}

export class Reader {
  #at = 0;

  constructor(readonly source: Uint8Array) {}

  get isAtEnd(): boolean {
    return this.#at === this.source.length;
  }

  take(length: number): Uint8Array {
    if (length > this.source.length - this.#at) throw new VnetError("damaged", "a message ends too soon");
    return this.source.subarray(this.#at, (this.#at += length));
  }

  byte(): number {
    return this.take(1)[0] ?? 0;
  }

  big(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.byte();
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return value;
    }
    throw new VnetError("damaged", "a number is too long");
  }

  number(): number {
    return Number(this.big());
  }

  bytes(): Uint8Array {
    return this.take(this.number());
  }

  text(): string {
    return toText(this.bytes());
  }

  option<T>(read: () => T): T | undefined {
    return this.variant<T | undefined>(() => undefined, read);
  }

  list<T>(read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.number(); left > 0; left--) items.push(read());
    return items;
  }

  variant<T>(...readers: (() => T)[]): T {
    const read = readers[this.number()];
    if (!read) throw new VnetError("damaged", "a message is of an unknown kind");
    return read();
  }
}

export class Writer {
  readonly #bytes: number[] = [];

  /** Also writes a flag, an option's tag or a variant's. */
  number(value: number | bigint | boolean): this {
    let rest = BigInt(value);
    for (; rest > 127n; rest >>= 7n) this.#bytes.push(Number(rest & 127n) | 128);
    this.#bytes.push(Number(rest));
    return this;
  }

  raw(bytes: Uint8Array): this {
    for (const byte of bytes) this.#bytes.push(byte);
    return this;
  }

  bytes(bytes: Uint8Array): this {
    return this.number(bytes.length).raw(bytes);
  }

  finish(): Uint8Array<ArrayBuffer> {
    return Uint8Array.from(this.#bytes);
  }
}
