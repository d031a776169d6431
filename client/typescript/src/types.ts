/**
 * A session is `connected` while most of its replicas answer. Operations that are submitted while it is `connecting` or
 * `reconnecting` wait, and count once when it is back.
 */
export type ConnectionState = "connecting" | "connected" | "reconnecting" | "ended";

/** One replica of a session's group. */
export interface ReplicaState {
  /** That of its node. */
  address: string;
  /** Whether it has answered lately. */
  isAnswering: boolean;
}

/** What has become of an operation. */
export type Outcome =
  /** It took effect, once. */
  | { kind: "applied" }
  /** The world's logic refused it. The reason may quote what a user wrote. */
  | { kind: "refused"; reason: string }
  /** The session ended before it was sent. Submitting it again is safe. */
  | { kind: "notApplied" }
  /** It took effect once or not at all. */
  | { kind: "unknown" };

/** As asked; because the group is gone or out of reach; or because it has forgotten a session that was long silent. */
export type Ending = "left" | "abandoned" | "forgotten";

/** A session with a room also ends when the room has ended, or the user no longer has a seat in it. */
export type RoomEnding = Ending | "removed";

/** A room, as {@link Client.listRooms} gives it. */
export interface ListedRoom {
  /** `KIND/NAME`. */
  room: string;
  /** How many seats are taken. */
  players: number;
  /** How many it has. */
  seats: number;
  /** Nobody new can join. */
  isLocked: boolean;
  /** What the room's `labels` hook gives. */
  labels: Record<string, unknown>;
}

/** What a session tells your program. Later versions may add kinds. */
export type Notice<State, End = Ending> =
  /** One replica's answer, which any later update supersedes. It reflects this session's operations before `applied`. */
  | { kind: "tentative"; cycle: number; state: State; applied: number }
  /** Final, unless the group loses its majority. */
  | { kind: "confirmed"; cycle: number; state: State; applied: number }
  /** The tentative updates so far were wrong. The next update takes their place. */
  | { kind: "replaced" }
  /** Exactly one for each operation, in the order of submission. */
  | { kind: "settled"; operation: number; outcome: Outcome }
  /** The group starts again from a saved state. The settled operations from `start` to before `end` are undone. */
  | { kind: "rolledBack"; generation: number; start: number; end: number }
  /** A neighbor has come into view or has changed, as its own group has confirmed. */
  | { kind: "neighbor"; user: string; cycle: number; state: State }
  /** A neighbor has gone out of view. */
  | { kind: "left"; user: string }
  /** The same two, for the public view of a room that has a position. */
  | { kind: "neighborRoom"; room: string; cycle: number; view: unknown }
  | { kind: "roomLeft"; room: string }
  /** The world's logic has sent this to the player. Messages come once each, in order, and only when confirmed. */
  | { kind: "message"; message: unknown }
  /** Some messages were dropped here, because the session was cut off or was not read for too long. */
  | { kind: "messagesLost" }
  /** The last notice. */
  | { kind: "ended"; ending: End };
