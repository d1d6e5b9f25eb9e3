/** Seconds, log-normal as latencies are: the median is 50 ms, and 98% lie between 5 ms and 500 ms. Always the same. */
function durations(count) {
  let state = 1;
  const uniform = () => {
    state = (state * 48_271) % 0x7fff_ffff;
    return state / 0x7fff_ffff;
  };
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  return Float64Array.from({ length: count }, () => 0.05 * Math.exp(normal()));
}

module.exports = { durations };
