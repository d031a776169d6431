export type ErrorCode =
  /** Trying again will not help, unless the world changes. */
  | "refused"
  /** There is no such world or content. */
  | "notFound"
  | "unavailable"
  /** Bytes are not what their hash or their format says. */
  | "damaged"
  | "tooLarge"
  /** Too many operations or notices are waiting. Read notices, then try again. */
  | "full"
  | "ended";

export class VnetError extends Error {
  override readonly name = "VnetError";

  constructor(
    readonly code: ErrorCode,
    message: string,
    /** How long the Rendezvous has asked its clients to wait, if it is overloaded. */
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}
