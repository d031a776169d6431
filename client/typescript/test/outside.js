// Makes one move over TLS, and prints the avatar. e2e/tests/kubernetes/reach.rs starts it.

import { Client } from "../dist/index.js";

const [url, namespace, token] = process.argv.slice(2);
const session = await new Client(url, { namespace, token: () => Promise.resolve(token) }).login("ann");
session.submit({ op: "move", dx: 1, dy: 0 });
const loggedOut = session.logout();
for await (const notice of session) if (notice.kind === "confirmed") console.log(JSON.stringify(notice.state));
await loggedOut;
