export { Client, type Options } from "./client.js";
export { VnetError, type ErrorCode } from "./errors.js";
export type { Session } from "./session.js";
export type { Ending, Notice, Outcome } from "./types.js";
