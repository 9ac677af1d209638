// Buys up to 5 MW from the cheapest offer in a zone, and ends. Prices are cents per MWh, and quantities kW.
//   npm install && node bot.js STATE/credentials/bot DK1
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import mqtt from "mqtt";

const [credentials, zone] = process.argv.slice(2);
const url = readFileSync(credentials, "utf8").trim();
const login = new URL(url).username;
const [root, id] = ["lastgate/v1/", randomUUID()];
const client = await mqtt.connectAsync(url);
await client.subscribeAsync([`${root}out/${login}`, `${root}public/snapshot/${id}`]);

// Only the market's answer means anything, so ask until it comes. An id takes effect once, however often sent.
const look = { type: "snapshot", topic: `public/book/${zone}/#`, reply: id };
let hit = null;
const send = () => client.publish(`${root}in/${login}`, JSON.stringify(hit ?? look));
const asking = setInterval(send, 1000);
send();

client.on("message", (topic, payload) => {
  const events = JSON.parse(payload);
  const offers = events.flatMap((book) => (book.type === "book" ? book.orders : [])).filter((o) => o.side === "sell");
  if (!hit && offers.length) {
    const { number, price_cents, kw } = offers.reduce((a, b) => (b.price_cents < a.price_cents ? b : a));
    hit = { type: "hit", id, zone, number, price_cents, kw: Math.min(kw, 5000) };
    send();
  }
  for (const event of events) {
    if (event.type === "trade" && event.order === id) {
      console.log(`bought ${event.kw / 1000} MW of ${event.contract} at ${(event.price_cents / 100).toFixed(2)}`);
    } else if (event.type === "rejected" && event.id === id) {
      console.log(`refused: ${event.message}`);
    }
    if (event.id === id) {
      clearInterval(asking);
      client.end();
    }
  }
});
