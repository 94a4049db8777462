// The lines on the score, which a pointer or the arrow keys move.
import { command, element, setText } from "./common.js";

const KEY_STEPS = { ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10 };
const CAPTIONS = { on: "rises at", off: "falls below", wake: "after a silence, rises at" };

let known = null; // what the monitor last said
let wanted = null; // what the wearer has chosen since, until the monitor confirms it
let isSending = false;

const isSame = (one, other) => Object.keys(one).every((key) => one[key] === other[key]);

/** The score at which each line stands. `wake` follows the detector's wake_score. */
function scores() {
  const { on, off, idle_margin } = wanted ?? known.used;
  return { on, off, wake: Math.max(on, Math.min(on + idle_margin, known.wakeLimit)) };
}

export function showThresholds(thresholds) {
  known = thresholds;
  if (wanted && !isSending && isSame(wanted, known.used)) wanted = null;
  for (const [name, score] of Object.entries(scores())) {
    const line = element(name);
    line.style.bottom = `${(100 * score) / 255}%`;
    line.ariaValueNow = score;
    setText(line.firstElementChild, `${CAPTIONS[name]} ${score}`);
  }
  const isSaved = isSame(known.used, known.saved);
  element("save-thresholds").disabled = element("undo-thresholds").disabled = isSaved;
}

/** One request at a time, so that they cannot overtake each other. */
async function choose(changes) {
  wanted = { ...(wanted ?? known.used), ...changes };
  if (!isSending) {
    isSending = true;
    for (let sent = null; sent !== wanted; ) await command("thresholds", (sent = wanted));
    isSending = false;
  }
}

/** `on` and `off` push each other along, since a flag cannot fall above where it rises. */
function move(name, score) {
  const value = Math.max(1, Math.min(255, Math.round(score)));
  const { on, off } = scores();
  if (name === "on") choose({ on: value, off: Math.min(off, value) });
  else if (name === "off") choose({ on: Math.max(on, value), off: value });
  else choose({ idle_margin: Math.max(0, value - on) });
  showThresholds(known);
}

for (const name of Object.keys(CAPTIONS)) {
  const line = element(name);
  line.onpointerdown = (down) => {
    if (!known) return;
    const start = scores()[name];
    const scoresPerPixel = 255 / element("thresholds").clientHeight;
    line.setPointerCapture(down.pointerId);
    line.onpointermove = ({ clientY }) => move(name, start + (down.clientY - clientY) * scoresPerPixel);
  };
  line.onpointerup = line.onpointercancel = () => (line.onpointermove = null);
  line.onkeydown = (event) => {
    if (!known || !(event.key in KEY_STEPS)) return;
    event.preventDefault();
    move(name, scores()[name] + KEY_STEPS[event.key]);
  };
}
element("save-thresholds").onclick = () => command("save-thresholds");
element("undo-thresholds").onclick = () => choose(known.saved);
