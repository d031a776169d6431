// Each player lights lanterns, one for each operation `"light"`. Only the owner sees their colours.

import { input, output, place, tell } from "./vnet_2";

const STATE = 0;
const PAYLOAD = 1;
const PEER = 3;
const VIEW = 1;
const REFUSAL = 2;
const LOG = 4;

// These are made by the module's start function.
const colours: string[] = "red green blue".split(" ");
let lanterns: string[] = [];

function read(which: i32): string {
  const bytes = new ArrayBuffer(input(which, 0, 0));
  input(which, changetype<usize>(bytes), bytes.byteLength);
  return String.UTF8.decode(bytes);
}

function write(which: i32, text: string): void {
  const bytes = String.UTF8.encode(text);
  output(which, changetype<usize>(bytes), bytes.byteLength);
}

export function vnet_create(): void {
  lanterns = ["white"];
}

export function vnet_load(): void {
  lanterns = read(STATE).split(" ");
  place(lanterns.length, 0);
}

export function vnet_save(): void {
  write(STATE, lanterns.join(" "));
}

export function vnet_view(): void {
  write(VIEW, read(PEER) == "" ? lanterns.length.toString() : `["${lanterns.join('","')}"]`);
}

export function vnet_apply(): void {
  const operation = read(PAYLOAD);
  const colour = colours[(lanterns.length - 1) % colours.length];
  lanterns.push(colour);
  if (operation == '"drop"') throw new Error("a lantern has fallen");
  if (operation != '"light"') return write(REFUSAL, "lanterns can only be lit");
  write(LOG, `lit a ${colour} lantern`);
  const message = String.UTF8.encode(`"${colour}"`);
  tell(0, 0, changetype<usize>(message), message.byteLength);
  place(lanterns.length, 0);
}
