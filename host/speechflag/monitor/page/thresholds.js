// The two lines on the score, which a pointer or the arrow keys move.
import { command, element, setText } from "./common.js";

const KEY_STEPS = { ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10 };
const CAPTIONS = { on: "rises at", off: "falls below", wake: "after a silence, rises at" };

let known = null; // what the monitor last said
let wanted = null; // what the wearer has chosen since, until the monitor confirms it
let isSending = false;

export function showThresholds(thresholds) {
  known = thresholds;
  if (!isSending && wanted?.on === known.on && wanted?.off === known.off) wanted = null;
  const shown = { ...known, ...wanted };
  for (const [name, caption] of Object.entries(CAPTIONS)) {
    const line = element(name);
    line.style.bottom = `${(100 * shown[name]) / 255}%`;
    if (line.role) line.ariaValueNow = shown[name];
    setText(line.firstElementChild, `${caption} ${shown[name]}`);
  }
  element("wake").hidden = known.wake === known.on;
  const isSaved = known.on === known.saved[0] && known.off === known.saved[1];
  element("save-thresholds").disabled = element("undo-thresholds").disabled = isSaved;
}

/** One request at a time, so that they cannot overtake each other. */
async function choose(on, off) {
  wanted = { on, off };
  if (!isSending) {
    isSending = true;
    for (let sent = null; sent !== wanted; ) await command("thresholds", (sent = wanted));
    isSending = false;
  }
}

/** A line pushes the other along, since a flag cannot fall at a higher score than it rises. */
function move(name, score) {
  const value = Math.max(1, Math.min(255, Math.round(score)));
  const { on, off } = wanted ?? known;
  if (name === "on") choose(value, Math.min(off, value));
  else choose(Math.max(on, value), value);
  showThresholds(known);
}

for (const name of ["on", "off"]) {
  const line = element(name);
  line.onpointerdown = (down) => {
    if (!known) return;
    const start = (wanted ?? known)[name];
    const scoresPerPixel = 255 / element("thresholds").clientHeight;
    line.setPointerCapture(down.pointerId);
    line.onpointermove = (event) => move(name, start + (down.clientY - event.clientY) * scoresPerPixel);
  };
  line.onpointerup = line.onpointercancel = () => (line.onpointermove = null);
  line.onkeydown = (event) => {
    if (!known || !(event.key in KEY_STEPS)) return;
    event.preventDefault();
    move(name, (wanted ?? known)[name] + KEY_STEPS[event.key]);
  };
}
element("save-thresholds").onclick = () => command("save-thresholds");
element("undo-thresholds").onclick = () => choose(...known.saved);
