import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.ts';
import type { Logger } from '../../log/logger.ts';
import type { Change } from '../serving.ts';
import type { Program } from './program.ts';
import { programsOf } from './programs-of.ts';

/** The programs of `fastcgi.command`: one for each socket, whatever the number of workers, routes and reloads. */
export class Programs {
  readonly #log: Logger;
  readonly #running = new Map<string, Program>();
  /** The programs that no route names any more. They run until their last requests have had time to finish. */
  readonly #retiring = new Map<string, NodeJS.Timeout>();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Starts the new programs. Programs that have changed or were removed keep running until the commit. */
  async prepare(config: Config): Promise<Change> {
    const wanted = programsOf(config);
    const added: string[] = [];
    const wereRetiring: string[] = [];
    const discard = async (): Promise<void> => {
      for (const url of wereRetiring) if (this.#running.has(url)) this.#retire(url, config.drain);
      await Promise.all(added.map((url) => this.#stop(url)));
    };
    try {
      for (const [url, settings] of wanted) {
        clearTimeout(this.#retiring.get(url));
        if (this.#retiring.delete(url)) wereRetiring.push(url);
        if (this.#running.has(url)) continue;
        const program = new (await import('./program.ts')).Program(settings, this.#log);
        this.#running.set(url, program);
        added.push(url);
        await program.start();
      }
    } catch (error) {
      await discard();
      throw error;
    }
    const commit = (): void => {
      for (const [url, program] of this.#running) {
        const settings = wanted.get(url);
        if (settings === undefined) this.#retire(url, config.drain);
        else if (!isDeepStrictEqual(settings, program.config)) program.replace(settings);
      }
    };
    return { commit, discard };
  }

  async close(): Promise<void> {
    await Promise.all([...this.#running.keys()].map((url) => this.#stop(url)));
  }

  #retire(url: string, graceMs: number): void {
    if (!this.#retiring.has(url))
      this.#retiring.set(
        url,
        setTimeout(() => this.#stop(url), graceMs),
      );
  }

  async #stop(url: string): Promise<void> {
    const program = this.#running.get(url);
    clearTimeout(this.#retiring.get(url));
    this.#retiring.delete(url);
    this.#running.delete(url);
    await program?.stop();
  }
}
