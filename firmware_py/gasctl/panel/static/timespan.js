// Which part of the record the trends show. Times are seconds on the panel's axis.

const [SHORTEST_S, LONGEST_S] = [10, 1e9];

export class Timespan {
  spanS = 3600;
  endS = null; // null while the trends are live, and so end at the newest tick
  all = false; // whether the span grows with the record
  nowS = 0;
  oldestS = 0;
  horizonS = 0; // how far forecasts reach

  get live() {
    return this.endS === null;
  }

  // The forecast takes a quarter of the width at most.
  get edges() {
    const endS = this.endS ?? this.nowS;
    return [endS - this.spanS, endS + Math.min(this.spanS / 3, this.horizonS)];
  }

  // The time at a share of the width.
  at(share) {
    const [from, to] = this.edges;
    return from + share * (to - from);
  }

  shareOf(time) {
    const [from, to] = this.edges;
    return (time - from) / (to - from);
  }

  follow(oldestS, nowS) {
    Object.assign(this, { oldestS, nowS });
    // In steps, so that the points stay put from one refresh to the next.
    const steps = Math.ceil(Math.log(Math.max(nowS - oldestS, SHORTEST_S)) / Math.log(1.02));
    if (this.all) this.spanS = 1.02 ** steps;
    if (!this.live) this.endAt(this.endS);
  }

  // Infinity is the whole record.
  choose(spanS) {
    this.all = spanS === Infinity;
    if (this.all) this.endS = null;
    else this.spanS = Math.min(Math.max(spanS, SHORTEST_S), LONGEST_S);
    this.follow(this.oldestS, this.nowS);
  }

  endAt(endS) {
    const kept = Math.max(endS, this.oldestS + this.spanS / 10);
    this.endS = kept < this.nowS ? kept : null;
    this.all &&= this.live;
  }

  // By a share of the width, towards the present.
  pan(share) {
    this.endAt((this.endS ?? this.nowS) + this.at(share) - this.at(0));
  }

  // A time stays where it is on the screen. Without one, the middle does, or the present if live.
  zoom(factor, time = null) {
    const fixed = time ?? (this.live ? this.nowS : this.at(0.5));
    const [share, stays] = [this.shareOf(fixed), this.live && fixed >= this.nowS];
    const longest = Math.max(2 * (this.nowS - this.oldestS), this.spanS, 86400);
    this.choose(Math.min(this.spanS * factor, longest));
    if (!stays) this.pan(this.shareOf(fixed) - share);
  }
}
