/** Why a request or an operation has failed. */
export type ErrorCode =
  /** Trying again will not help, unless the world changes. */
  | "refused"
  /** There is no such world or content. */
  | "notFound"
  /** It may work later. */
  | "unavailable"
  /** Bytes are not what their hash or their format says. */
  | "damaged"
  /** An operation or an object has too many bytes. */
  | "tooLarge"
  /** Too many operations or notices are waiting. Read notices, then try again. */
  | "full"
  /** The session takes no more operations. */
  | "ended";

/** What the client throws. Its message says what has failed, in words for people. */
export class VnetError extends Error {
  /** Always `VnetError`. */
  override readonly name = "VnetError";

  constructor(
    /** The kind of failure, for programs. */
    readonly code: ErrorCode,
    message: string,
    /** How long the Rendezvous has asked its clients to wait, if it is overloaded. */
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }
}
