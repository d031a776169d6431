// Opening a new session whenever the last was lost to an absence.

import { VnetError } from "./errors.js";
import { listen } from "./events.js";
import type { SocketSession } from "./session.js";

const RETRY_MS = 1000;

/** `open` is given the session that was lost, unless it is for the first. */
export async function* rejoining<State, Operation>(
  open: (lost?: SocketSession<State, Operation>) => Promise<SocketSession<State, Operation>>,
): AsyncGenerator<SocketSession<State, Operation>, void> {
  let session = await open();
  /** Pending while the page is in the browser's history. */
  let shown: Promise<void> | undefined;
  let show: (() => void) | undefined;
  const hide = (): void => {
    shown = new Promise((resolve) => (show = resolve));
    session.end("abandoned");
  };
  const stopListening = [listen("pagehide", hide), listen("pageshow", () => show?.())];
  try {
    for (;;) {
      yield session;
      const ending = await session.ending;
      if (session.isDismissed || (ending === "removed" && !session.wasCutOff)) return;
      for (const lost = session; session === lost;) {
        await shown;
        session = await open(lost).catch(async (error: unknown) => {
          if (!(error instanceof VnetError) || error.code !== "unavailable") throw error;
          await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
          return lost;
        });
      }
    }
  } finally {
    for (const stop of stopListening) stop();
    session.abandon();
  }
}
