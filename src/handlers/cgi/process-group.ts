/** The time between SIGTERM and SIGKILL, in which a script can remove its lock files. */
const GRACE_MS = 1000;

/** The process groups that must not outlive the gateway. */
const live = new Set<number>();

process.on('exit', () => {
  for (const pid of live) signal(pid, 'SIGKILL');
});

function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(-pid, name);
  } catch {
    // The group has ended by itself.
  }
}

/** The group that a detached child leads. */
export class ProcessGroup {
  readonly #pid: number;
  #isEnding = false;

  constructor(pid: number) {
    this.#pid = pid;
    live.add(pid);
  }

  /** Forgets the group of a script that has finished, so that its background jobs may go on. */
  release(): void {
    if (!this.#isEnding) live.delete(this.#pid);
  }

  end(): void {
    if (this.#isEnding || !live.has(this.#pid)) return;
    this.#isEnding = true;
    signal(this.#pid, 'SIGTERM');
    setTimeout(() => {
      signal(this.#pid, 'SIGKILL');
      live.delete(this.#pid);
    }, GRACE_MS);
  }
}
