// Drawing ranges of a sequence. Positions count from 1, and ranges include their end.

const lengthOf = ([first, last]) => last - first + 1;
/** The positions that two ranges share; 0 or less if they are apart. */
const overlap = (a, b) => lengthOf([Math.max(a[0], b[0]), Math.min(a[1], b[1])]);

/** The style that puts a range on a track that shows the range `shown`. */
function placed(range, shown) {
  const share = (length) => percent(length / lengthOf(shown), 3);
  return { left: share(range[0] - shown[0]), width: share(lengthOf(range)) };
}

/** Round positions from `from` to `to`, on a track that shows the range `shown`. */
function ruler([from, to], shown = [from, to], label = count) {
  const length = lengthOf(shown);
  const unit = 10 ** Math.floor(Math.log10(Math.max(length / 8, 1)));
  const step = [1, 2, 5, 10].map((factor) => factor * unit).find((size) => length / size <= 10);
  const ticks = [];
  for (let at = Math.ceil(from / step) * step; at <= to; at += step) {
    const left = percent((at - shown[0] + 0.5) / length, 3);
    ticks.push(el("span", { style: { left } }, label(at)));
  }
  return el(".ruler", { ariaHidden: "true" }, el(".axis", { style: placed([from, to], shown) }), ticks);
}

/** Puts each item, in their order, into the first lane that has none that it would `hide`. */
function lanes(items, hide) {
  const all = [];
  for (const item of items) {
    const lane = all.find((others) => !others.some((other) => hide(item, other)));
    if (lane) lane.push(item);
    else all.push([item]);
  }
  return all;
}
