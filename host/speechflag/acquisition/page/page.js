// Shows what the recorder sends. The recorder keeps the time; this page has no clock.
"use strict";

const HINTS = {
  sample: "Say this sound once",
  hear: "Listen",
  blink: "Do not speak",
  chew: "Do not speak",
  turn: "Do not speak",
  still: "Do not speak",
  free: "Recording. Space pauses or finishes.",
};
const SPOKEN = ["speak", "sample"];

const element = (id) => document.getElementById(id);
const send = (command) => fetch(command, { method: "POST" }).catch(() => {});
const views = new EventSource("views");
let view = {};
let player = null;
let speaker = null;

function start() {
  // Browsers allow these only after a key or a click.
  speaker ??= new AudioContext();
  document.documentElement.requestFullscreen?.().catch(() => {});
  navigator.wakeLock?.request("screen").catch(() => {});
  send("start");
}

function playTone() {
  speaker ??= new AudioContext();
  const tone = new OscillatorNode(speaker, { frequency: 660 });
  tone.connect(new GainNode(speaker, { gain: 0.2 })).connect(speaker.destination);
  tone.start();
  tone.stop(speaker.currentTime + 0.15);
}

function showPrompt(prompt) {
  element("stage").style.background = prompt.colour;
  element("stage").classList.toggle("silent", !SPOKEN.includes(prompt.kind));
  element("text").classList.toggle("long", prompt.text.length > 24);
  element("text").textContent = prompt.text;
  element("hint").textContent =
    prompt.repeats > 1 ? `Say it ${prompt.repeats} times` : (HINTS[prompt.kind] ?? "");
  if (prompt.kind === "tone") playTone();
  if (prompt.kind === "hear") {
    player = new Audio(`sound/${encodeURIComponent(prompt.value)}`);
    player.play().catch(() => {});
  }
}

function showPalette(palette) {
  if (element("palette").children.length) return;
  for (const [colour, name] of palette) {
    const swatch = document.createElement("li");
    swatch.style.borderColor = colour;
    swatch.textContent = name;
    element("palette").append(swatch);
  }
}

function showPanel(panel) {
  element("title").textContent = panel.title;
  element("message").textContent = panel.message;
  element("live").hidden = Boolean(panel.ended);
  if (panel.ended) {
    views.close();
    if (document.fullscreenElement) document.exitFullscreen();
    return;
  }
  showPalette(panel.palette);
  element("board").textContent = panel.board;
  element("electrodes").textContent = panel.electrodes;
  element("level").value = panel.level;
  element("progress").value = panel.progress;
  element("start").textContent = panel.button;
  element("start").hidden = !panel.button;
}

function show(next) {
  if (next.number !== view.number) {
    player?.pause();
    if (next.prompt) showPrompt(next.prompt);
  }
  if (next.panel) showPanel(next.panel);
  element("stage").hidden = !next.prompt;
  element("panel").hidden = Boolean(next.prompt);
  view = next;
}

views.onmessage = (message) => show(JSON.parse(message.data));
views.onerror = () =>
  show({
    panel: {
      title: "The recorder has stopped",
      message: "What was recorded is on disk. See the terminal.",
      ended: true,
    },
  });

element("start").onclick = start;
element("stop").onclick = () => send("stop");
element("stage").onclick = () => send("pause");
document.onkeydown = (event) => {
  if (event.code !== "Space" || event.repeat) return;
  event.preventDefault();
  if (view.prompt) send("pause");
  else if (view.panel?.button) start();
};
