import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, it } from 'vitest';
import { Load } from './load.js';

/** Compiled code and the caches of sessions and pastes grow by a few MB in any busy minute. */
const ALLOWED_MB = 8;
const PEAK_MB = 400;
/** Idle connections to an upstream close by themselves, the pastebin's after 73 s. These have that long to go. */
const SETTLE_MS = 90_000;
const rows = [];

afterAll(() => {
  const head = [
    'Drill',
    'Requests',
    "Members' failures",
    'Acknowledged',
    'Wrongly admitted',
    'Lost',
    'Sockets left',
    'Heap growth, MB',
  ];
  process.stdout.write(
    `\n${[head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |\n`).join('')}\n`,
  );
});

/** `prepare` starts a stack and returns it with its `fault`, which is given the load. */
export function drill(name, prepare) {
  it(name, async () => {
    const { stack, fault } = await prepare();
    const load = new Load(stack.url);
    await load.prepare();
    const idle = await stack.holdings();
    await load.during(() => sleep(1000));
    expect(load.failed, 'failures before the fault').toBe(0);
    const warm = await stack.holdings();
    await load.during(() => fault(load));
    await expect.poll(() => load.isServed()).toBe(true);
    const lost = await load.lost();
    let after = await stack.holdings();
    for (const end = Date.now() + SETTLE_MS; after.sockets > idle.sockets && Date.now() < end; await sleep(5000))
      after = await stack.holdings();

    const [sockets, growth] = [Math.max(0, after.sockets - idle.sockets), after.megabytes - warm.megabytes];
    const { requests, failed, acknowledged, wronglyAdmitted } = load;
    rows.push([name, requests, failed, acknowledged, wronglyAdmitted, lost, sockets, growth.toFixed(1)]);
    expect({ wronglyAdmitted, lost, sockets }).toEqual({ wronglyAdmitted: 0, lost: 0, sockets: 0 });
    expect(growth).toBeLessThan(ALLOWED_MB);
    expect(after.peak).toBeLessThan(PEAK_MB);
  });
}
