/**
 * The TypeScript client of Virtual Net. Begin with {@link Client}, which gives a {@link Session}.
 *
 * @module
 */

export { type AnyOperation, Client, type Options } from "./client.js";
export { VnetError, type ErrorCode } from "./errors.js";
export { Interpolator } from "./interpolation.js";
export { Panel, type PanelSession } from "./panel.js";
export { Predictor } from "./prediction.js";
export type { JoinOptions } from "./rendezvous.js";
export type { RoomSession, Session } from "./session.js";
export type { ConnectionState, Ending, ListedRoom, Notice, Outcome, ReplicaState, RoomEnding } from "./types.js";
