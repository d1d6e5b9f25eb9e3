const { DETECTORS } = require('../../dist/findings/list');
const { Tracker } = require('../../dist/findings/tracker');

/** Mulberry32: numbers from 0 to 1, the same for the same seed. */
function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/**
 * Judges `figuresAt(second)` every `step` seconds, with the manner that `kind` has in the list. Gives each finding as it
 * opened, with `openedAt` and, if it closed, `closedAt`.
 */
function simulate(kind, judge, seconds, figuresAt, step = 2) {
  const tracker = new Tracker(
    kind,
    DETECTORS.find((detector) => detector.kind === kind),
  );
  const found = new Map();
  for (let second = 0; second <= seconds; second += step) {
    const ms = 1000 * second;
    const { opened, closed } = tracker.advance(judge(figuresAt(second, tracker.isOpen('')), tracker.isOpen), {
      ms,
      date: ms,
    });
    for (const finding of opened) found.set(finding.id, { ...finding, openedAt: second });
    for (const { id } of closed) found.get(id).closedAt = second;
  }
  return [...found.values()];
}

const SEEDS = [1, 2, 3, 4, 5];
/** Rises by 1 a second from `from` to `to`, and is level before and after. */
const ramp = (second, from, to = Number.POSITIVE_INFINITY) => Math.max(0, Math.min(second, to) - from);

module.exports = { SEEDS, ramp, seeded, simulate };
