import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import type { Cleanup } from './cleanup';
import { Program } from './programs';

interface Finding {
  readonly id: string;
  readonly kind: string;
  readonly title: string;
  readonly cause?: string;
  readonly advice: string;
}

export interface Launch {
  /** 0 for one process. */
  readonly workers: number;
  readonly flags: readonly string[];
  readonly env: NodeJS.ProcessEnv;
}

/** The shop under the preload, in a temporary folder. */
export class ShopProcess {
  readonly #launch: Launch;
  readonly #folder: string;
  #isOver = false;
  program!: Program;
  url = '';
  management = '';

  constructor(launch: Launch, cleanup: Cleanup) {
    this.#launch = launch;
    this.#folder = cleanup.temporaryFolder();
    const documents = path.join(this.#folder, 'documents');
    mkdirSync(documents);
    for (const name of ['terms', 'invoice']) writeFileSync(path.join(documents, `${name}.txt`), `${name}\n`.repeat(99));
    cleanup.add(() => {
      this.#isOver = true;
      return this.program?.stop();
    });
  }

  async start(): Promise<void> {
    const { workers, flags, env } = this.#launch;
    const args = [...flags, '--require', require.resolve('otel-actuator/register'), require.resolve('../shop/main')];
    const options = { cwd: this.#folder, env: { ...env, SHOP_WORKERS: String(workers) } };
    this.program = new Program(process.execPath, args, options);
    this.url = (await this.program.printed(/^listening on (\S+)\n/gm, Math.max(1, workers)))[1] as string;
    const [line, port] = await this.program.printed(/^otel-actuator: .*(?:http:\/\/\S+:(\d+)|we keep trying).*\n/gm);
    if (port === undefined) throw new Error(`the shop has no status page; set ACTUATOR_PORT to a free port\n${line}`);
    this.management = `http://127.0.0.1:${port}`;
  }

  /** As a supervisor would. */
  async restartOnceEnded(): Promise<void> {
    await this.program.ended;
    if (!this.#isOver) await this.start();
  }

  /** None while the shop is down. */
  async findings(): Promise<Finding[]> {
    const response = await fetch(`${this.management}/actuator/findings`).catch(() => undefined);
    if (!response) return [];
    if (!response.ok) throw new Error(`${response.url} answered ${response.status}`);
    return ((await response.json()) as { findings: Finding[] }).findings;
  }
}
