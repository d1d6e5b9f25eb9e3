/**
 * In cluster mode PM2 packs the app's variables and folder into `pm2_env`, and unpacks them only after a preload has
 * run. This does the same earlier. Outside PM2, and once PM2 has done it, it does nothing.
 */
export function adoptPm2Environment(): void {
  const packed = process.env.pm2_env;
  if (packed === undefined || process.send === undefined) return;
  try {
    Object.assign(process.env, JSON.parse(packed));
    if (process.env.pm_cwd) process.chdir(process.env.pm_cwd);
  } catch {
    // PM2 meets the same fault next, and reports it.
  }
}
