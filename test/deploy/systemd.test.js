import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { serve } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { freePort, send } from '../support/http.js';
import { describeWith, run } from '../support/programs.js';
import { MANUAL, settingsOf, startUnit, unitFile } from './units.js';

const OPEN = { auth: 'none', respond: 200 };

describeWith(['systemd-analyze'], 'the systemd unit', () => {
  describe.each(['ticketgate', 'ticketgate-pastebin'])('%s', (name) => {
    it('passes verify without a remark', async () => {
      const { code, stderr } = await run('systemd-analyze', ['verify', unitFile(name)]);
      // An unknown key is only a remark. Those about the machine's own units do not count.
      expect(stderr).not.toContain('ticketgate');
      expect(code).toBe(0);
    });

    it('has an exposure of 2.0 or less', async () => {
      const { stdout } = await run('systemd-analyze', ['security', '--offline=true', unitFile(name)]);
      expect(Number(/Overall exposure level for \S+ (\d+\.\d)/.exec(stdout)?.[1])).toBeLessThanOrEqual(2);
    });

    it("has its own tag in the journal, and waits for a child's report", () => {
      expect(settingsOf(name)).toMatchObject({ SyslogIdentifier: name, Type: 'notify', NotifyAccess: 'all' });
    });
  });
});

describeWith(['systemd-notify', 'python3'], "a unit's start command", () => {
  it.each([
    ['ticketgate', { routes: OPEN }],
    ['ticketgate', { routes: OPEN, workers: 2 }],
    ['ticketgate-pastebin', {}],
  ])('reports once that %s is ready, when its port is open: %j', async (name, config) => {
    const { service, messages, ready } = await startUnit(name, await freePort(), config);
    await ready();
    // Only the service itself ends with 0 at TERM, so no shell stands between it and systemd.
    expect(await service.stop()).toBe(0);
    expect(messages()).toHaveLength(1);
    expect(service.stderr).not.toContain('cannot tell systemd');
  });

  it("starts although a user's access test fails", async () => {
    const { ready } = await startUnit('ticketgate', await freePort(), {
      backends: { staff: { type: 'plain', file: 'users' } },
      routes: { auth: { method: 'basic', backend: 'staff' }, respond: 200 },
      expect: [{ url: '/', user: 'bob', admit: true }],
    });
    await ready();
  });

  it('fails on a broken configuration, with the problem and the status that prevents a restart', async () => {
    const { service, messages } = await startUnit('ticketgate', await freePort(), { rutes: OPEN });
    expect(await service.exited).toBe(Number(settingsOf('ticketgate').RestartPreventExitStatus));
    expect(service.stderr).toContain('rutes');
    expect(messages()).toEqual([]);
  });

  it('fails on a port that is taken, with a status that allows a restart', async () => {
    const other = createServer().listen(0, '127.0.0.1');
    await once(other, 'listening');
    onTestFinished(() => void other.close());
    const { service, messages } = await startUnit('ticketgate', other.address().port, { routes: OPEN });
    expect(await service.exited).toBe(1);
    expect(messages()).toEqual([]);
  });
});

it('a gateway that cannot report to systemd says so, and serves', async () => {
  const dir = tempFolder({ 'gate.json': JSON.stringify({ listen: '127.0.0.1:0', routes: OPEN }) });
  const served = await serve(join(dir, 'gate.json'), { env: { NOTIFY_SOCKET: join(dir, 'notify'), PATH: dir } });
  await expect.poll(() => served.stderr).toContain('put systemd-notify on the PATH');
  expect((await send(served.url, '/')).status).toBe(200);
});

it("the gateway's unit may bind ports 80 and 443, look up names and call an authority", () => {
  const settings = settingsOf('ticketgate');
  const capability = 'CAP_NET_BIND_SERVICE';
  expect(settings).toMatchObject({ AmbientCapabilities: capability, CapabilityBoundingSet: capability });
  expect(settings.After).toContain('network-online.target');
  expect(settings.RestrictAddressFamilies.split(' ').sort()).toEqual(['AF_INET', 'AF_INET6', 'AF_NETLINK', 'AF_UNIX']);
  // In a user namespace, the capability would not count for the machine's ports.
  const barriers = /^(?:PrivateNetwork|PrivateUsers|IPAddressDeny|SocketBindDeny)$/;
  expect(Object.keys(settings).filter((key) => barriers.test(key))).toEqual([]);
});

describe('the manual', () => {
  const { User, EnvironmentFile, StateDirectory } = settingsOf('ticketgate');

  it("runs commands with the unit's user and environment file", () => {
    expect(/^sudo systemd-run .*/m.exec(MANUAL)?.[0]).toContain(
      `-p User=${User} -p EnvironmentFile=${EnvironmentFile}`,
    );
  });

  it('puts the password file where the unit may write', () => {
    const folders = [...MANUAL.matchAll(/(\S*)users\.htpasswd/g)].map(([, folder]) => folder);
    expect(new Set(folders)).toEqual(new Set([`/var/lib/${StateDirectory}/`]));
  });
});
