export { Client, type Options } from "./client.js";
export { VnetError, type ErrorCode } from "./errors.js";
export type { JoinOptions } from "./rendezvous.js";
export type { RoomSession, Session } from "./session.js";
export type { Ending, ListedRoom, Notice, Outcome, RoomEnding } from "./types.js";
