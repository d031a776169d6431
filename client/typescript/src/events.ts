// The events of a page. Node.js has none of them.

/** Returns a function that stops listening. */
export function listen(
  type: "online" | "visibilitychange" | "pagehide" | "pageshow",
  handle: () => unknown,
): () => void {
  if (typeof document === "undefined") return () => undefined;
  addEventListener(type, handle);
  return () => removeEventListener(type, handle);
}
