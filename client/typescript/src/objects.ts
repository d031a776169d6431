// Reading an object from its hash down. Its parts are laid out in `content/src/inventory/node.rs`.

import { blake3 } from "@noble/hashes/blake3.js";
import { bytesToHex } from "@noble/hashes/utils.js";

import { VnetError } from "./errors.js";
import { concat, equal, Reader } from "./postcard.js";

const MAGIC = new TextEncoder().encode("vnet-tree-1\n");
const CHUNK_BYTES = 4 << 20;
const LIST_ENTRIES = 64;
const MAX_SPLIT_DEPTH = 16;
const NAME_BYTES = 255;
/** The kinds of part. */
const [FOLDERS, FILES, SPLIT, CHUNKS] = [0, 1, 2, 3];
/** Anyone can make an object, so one that names the same parts over and over must not be followed for ever. */
const MAX_BLOBS = 10_000;

interface Entry {
  name: string;
  size: number;
  address: string;
}

function isName(name: string): boolean {
  return !/^\.{0,2}$|[/\\\0]/.test(name) && new TextEncoder().encode(name).length <= NAME_BYTES;
}

export async function readObject(
  hash: string,
  maxBytes: number,
  fetchBlob: (address: string) => Promise<Uint8Array>,
): Promise<Map<string, Uint8Array>> {
  if (!/^[0-9a-f]{64}$/.test(hash)) throw new VnetError("refused", "a hash has 64 hexadecimal digits");
  const malformed = (): VnetError => new VnetError("damaged", `${hash} is not the hash of an object`);
  let blobs = 0;
  let bytes = 0;
  const blob = async (address: string): Promise<Uint8Array> => {
    const fetched = await fetchBlob(address);
    if (++blobs > MAX_BLOBS || (bytes += fetched.length) > maxBytes) {
      throw new VnetError("tooLarge", `the object has more than ${maxBytes} bytes or ${MAX_BLOBS} parts`);
    }
    if (bytesToHex(blake3(fetched)) !== address)
      throw new VnetError("damaged", `blob ${address} does not match its hash`);
    return fetched;
  };
  const part = async (address: string): Promise<[number, Reader]> => {
    const fetched = await blob(address);
    if (!equal(fetched.subarray(0, MAGIC.length), MAGIC)) throw malformed();
    const reader = new Reader(fetched.subarray(MAGIC.length));
    return [reader.number(), reader];
  };
  const list = async (address: string, wanted: number, depth = 0): Promise<Entry[]> => {
    const [kind, reader] = await part(address);
    const next = (): string => bytesToHex(reader.take(32));
    if (kind === wanted) {
      const entries = reader.list(() => ({ name: reader.text(), size: reader.number(), address: next() }));
      if (entries.length > LIST_ENTRIES || !entries.every(({ name }) => isName(name))) throw malformed();
      return entries;
    }
    if (kind !== SPLIT || depth === MAX_SPLIT_DEPTH) throw malformed();
    let entries: Entry[] = [];
    for (const inner of Array.from({ length: 16 }, () => reader.option(next))) {
      if (inner) entries = entries.concat(await list(inner, wanted, depth + 1));
    }
    return entries;
  };
  const file = async ({ size, address }: Entry): Promise<Uint8Array> => {
    if (size <= CHUNK_BYTES) return blob(address);
    const [kind, reader] = await part(address);
    const chunks: Uint8Array[] = [];
    if (kind !== CHUNKS) throw malformed();
    for (const chunk of reader.list(() => ({ address: bytesToHex(reader.take(32)), size: reader.number() }))) {
      chunks.push(await blob(chunk.address));
    }
    return concat(chunks);
  };

  const files = new Map<string, Uint8Array>();
  for (const component of await list(hash, FOLDERS)) {
    for (const entry of await list(component.address, FILES)) {
      const path = `${component.name}/${entry.name}`;
      const content = await file(entry);
      if (files.has(path) || content.length !== entry.size) throw malformed();
      files.set(path, content);
    }
  }
  return files;
}
