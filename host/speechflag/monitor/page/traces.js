// The last seconds of every channel, filtered for the eye. The model gets the signal unfiltered.

// Both mains frequencies and their doubles are removed, so that nobody need say which it is.
const HUM_HZ = [50, 60, 100, 120];
const HUM_WIDTH_HZ = 5;

/** A second-order section. It starts as if its first input had always been there. */
class Section {
  constructor(rate, hertz, quality, isNotch) {
    const angle = (2 * Math.PI * hertz) / rate;
    const cosine = Math.cos(angle);
    const alpha = Math.sin(angle) / (2 * quality);
    this.outer = (isNotch ? 1 : (1 + cosine) / 2) / (1 + alpha);
    this.middle = (isNotch ? -2 * cosine : -(1 + cosine)) / (1 + alpha);
    this.feedback1 = (-2 * cosine) / (1 + alpha);
    this.feedback2 = (1 - alpha) / (1 + alpha);
    this.in1 = this.in2 = null;
    this.out1 = this.out2 = 0;
  }

  step(value) {
    this.in1 ??= value;
    this.in2 ??= value;
    const fed = this.outer * (value + this.in2) + this.middle * this.in1;
    const result = fed - this.feedback1 * this.out1 - this.feedback2 * this.out2;
    [this.in2, this.in1, this.out2, this.out1] = [this.in1, value, this.out1, result];
    return result;
  }
}

export class Traces {
  /** `about` is the monitor's. What is slower than `lowestHz` is removed. */
  constructor(about, lowestHz) {
    this.about = about;
    this.lowestHz = lowestHz;
    this.capacity = (about.shownSeconds + 2) * about.rate;
    this.channels = about.channels.map(() => new Float32Array(this.capacity).fill(NaN));
    this.end = 0; // the position after the newest sample
    this.restartFilters();
  }

  restartFilters() {
    const { rate } = this.about;
    const hum = HUM_HZ.filter((hertz) => hertz < rate / 2);
    this.filters = this.channels.map(() => [
      new Section(rate, this.lowestHz, Math.SQRT1_2, false),
      ...hum.map((hertz) => new Section(rate, hertz, hertz / HUM_WIDTH_HZ, true)),
    ]);
  }

  /** Take rows of counts from position `first` on. A null row is a lost sample. */
  add(first, rows) {
    if (first !== this.end) {
      for (const channel of this.channels) channel.fill(NaN);
      this.restartFilters();
    }
    rows.forEach((row, index) => {
      const slot = (first + index) % this.capacity;
      this.channels.forEach((channel, column) => {
        let value = row ? row[column] * this.about.microvoltsPerCount : NaN;
        if (row) for (const section of this.filters[column]) value = section.step(value);
        channel[slot] = value;
      });
    });
    this.end = first + rows.length;
  }

  /** A channel's microvolts at a position, or NaN if that sample was lost or is not kept. */
  at(column, position) {
    const isKept = position >= Math.max(0, this.end - this.capacity) && position < this.end;
    return isKept ? this.channels[column][position % this.capacity] : NaN;
  }

  /** The microvolts that a channel exceeds in only one sample of a hundred. */
  typicalPeak(column) {
    const sizes = this.channels[column].map(Math.abs).filter(Number.isFinite).sort();
    return sizes[Math.floor(0.99 * sizes.length)] ?? 0;
  }
}
