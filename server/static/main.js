import { adoptToken } from "./api.js";
import { $, setText } from "./dom.js";
import { Link } from "./link.js";
import { drawNow } from "./now.js";
import { Reading } from "./reading.js";
import { drawScore } from "./score.js";

let reading = null;
let connected = false;

adoptToken();
new Link(null, ["prediction", "status"], {
  state: (state) => (connected = state === "open"),
  message(message) {
    if (message.type === "hello" && message.streams.length) reading = new Reading(message.streams[0]);
    if (message.stream !== reading?.info.stream) return;
    if (message.type === "status") reading.describe(message);
    if (message.type === "prediction") reading.predict(message);
  },
});
setInterval(() => {
  if (!reading) return;
  setText($("title"), reading.info.stream);
  setText($("notice"), reading.info.simulated ? "This signal is simulated." : "");
  drawNow(reading, reading.summary(connected));
  if (reading.info.model) drawScore($("score"), reading.info.score, reading.info.model.verdict);
}, 200);
