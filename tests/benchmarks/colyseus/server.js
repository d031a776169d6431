// node server.js PORT CYCLE_MS: rooms of ten, with schema state that is patched once a cycle. It has no TLS, no
// replica and no storage.

import { defineRoom, defineServer, Room } from "@colyseus/core";
import { schema, t } from "@colyseus/schema";
import { WebSocketTransport } from "@colyseus/ws-transport";

const [port, cycle] = process.argv.slice(2).map(Number);
const Avatar = schema({ x: t.number(), y: t.number(), said: t.string(), waves: t.number() }, "Avatar");
const State = schema({ avatars: t.map(Avatar) }, "State");

class Plaza extends Room {
  maxClients = 10;
  patchRate = cycle;
  state = new State();
  messages = {
    move(client, { dx, dy }) {
      if (!(Math.abs(dx) <= 100 && Math.abs(dy) <= 100)) return;
      const avatar = this.state.avatars.get(client.sessionId);
      avatar.x += dx;
      avatar.y += dy;
    },
  };

  onJoin(client) {
    this.state.avatars.set(client.sessionId, new Avatar({ x: 0, y: 0, said: "", waves: 0 }));
  }

  onLeave(client) {
    this.state.avatars.delete(client.sessionId);
  }
}

const server = defineServer({ transport: new WebSocketTransport(), rooms: { plaza: defineRoom(Plaza) }, greet: false });
await server.listen(port, "127.0.0.1");
console.log("listening");
