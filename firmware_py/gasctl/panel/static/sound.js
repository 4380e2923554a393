// The horn. It sounds for each new alarm, and for a page that is not live, until that is
// acknowledged, over or silenced. Silencing holds for this page only, and acknowledges nothing.

import { byId } from "./dom.js";

// For each priority: the pitch in Hz, the beeps in a burst, and the seconds between bursts.
const TONES = {
  critical: [988, 4, 1.5],
  high: [880, 3, 2],
  medium: [660, 2, 4],
  low: [523, 1, 8],
};
const NOT_LIVE = { key: "not live", priority: "high" };
const BEEP_S = 0.14;
const LINGER_MS = 600; // as the button goes, "Acknowledge" slides under a finger that taps twice

const audio = new AudioContext();
let calling = []; // the most urgent first
let silenced = new Set();
let silencedAt = -Infinity;
let burst = { key: "", nextS: 0 };

const unsilenced = () => calling.find(({ key }) => !silenced.has(key));

function beep(hertz, atS) {
  const tone = new OscillatorNode(audio, { type: "triangle", frequency: hertz });
  const volume = new GainNode(audio, { gain: 0 });
  // Without the ramps, each beep would click.
  volume.gain.setValueAtTime(0, atS);
  volume.gain.linearRampToValueAtTime(0.6, atS + 0.01);
  volume.gain.setValueAtTime(0.6, atS + BEEP_S - 0.02);
  volume.gain.linearRampToValueAtTime(0, atS + BEEP_S);
  tone.connect(volume).connect(audio.destination);
  tone.start(atS);
  tone.stop(atS + BEEP_S);
}

// Every refresh of the page comes here, so the horn needs no timer of its own.
function sound() {
  const [call, allowed] = [unsilenced(), audio.state === "running"];
  byId("sound-blocked").hidden = allowed;
  byId("silence").hidden = !call && performance.now() - silencedAt > LINGER_MS;
  if (!call || !allowed || (call.key === burst.key && audio.currentTime < burst.nextS)) return;
  const [hertz, beeps, everyS] = TONES[call.priority];
  for (let n = 0; n < beeps; n++) beep(hertz, audio.currentTime + 0.02 + 1.6 * BEEP_S * n);
  burst = { key: call.key, nextS: audio.currentTime + everyS };
}

// Each call is {key, priority}. One with a new key sounds, whatever was silenced before.
export function soundAlarms(calls) {
  const rank = ({ priority }) => Object.keys(TONES).indexOf(priority);
  calling = calls.sort((one, other) => rank(one) - rank(other));
  silenced = new Set(calling.map(({ key }) => key).filter((key) => silenced.has(key)));
  sound();
}

export function soundNotLive() {
  calling = [NOT_LIVE];
  sound();
}

// For a page that nobody expects to be live, as before signing in.
export function silenceNotLive() {
  silenced.add(NOT_LIVE.key);
}

byId("silence").addEventListener("click", () => {
  for (const { key } of calling) silenced.add(key);
  silencedAt = performance.now();
});
audio.addEventListener("statechange", sound);
// On "click", so that the notice goes, and the page moves up, only after the finger has lifted.
for (const kind of ["click", "keyup"]) document.addEventListener(kind, () => audio.resume(), true);
