/** The CPU time used so far. Work that is measured by it costs the same on any machine. */
export function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}
