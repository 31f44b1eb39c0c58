import { describe, expect, it, vi } from 'vitest';
import { identifyHash } from '../../src/passwords/formats.ts';
import { verifyPassword } from '../../src/passwords/index.ts';
import { weaknessOf } from '../../src/passwords/weakness.ts';
import { check } from '../../src/passwords/worker.ts';
import { openText, sha1 } from '../backends/support.js';

const computed = vi.hoisted(() => []);
vi.mock('hash-wasm', async (original) => {
  const { argon2id } = await original();
  return { argon2id: (options) => computed.push(options) && argon2id(options) };
});

// Written by the reference implementation's command: printf %s PASSWORD | argon2 SALT -id -k M -t T -p P -l LENGTH -e
const AUTHELIA = '$argon2id$v=19$m=65536,t=3,p=4$MDEyMzQ1Njc4OWFiY2RlZg$tLJLdgB0KwUWM4EPf9rTmSwEMPBJFJf1zu+Q1vrHuPs';
const SMALL = '$argon2id$v=19$m=64,t=2,p=1$c29tZXNhbHQ$zALZ/oN5woFCHvThDl8jxQ';
const ODD =
  '$argon2id$v=19$m=301,t=3,p=3$YSBsb25nZXIgc2FsdCB0aGFuIG1vc3QgaGF2ZQ$SG+5YiCieImY1ik9QtgsDfyNUSmFaBLny0E+S75DDZ2AmUMSvt3e/MRwVJmu1WsrJ/gZJmouXBLnJtKKG7o2t5p4yydU+w';
const LONG = '$argon2id$v=19$m=64,t=1,p=1$c29tZXNhbHQ$5JgOTUIPhHyKyiaPDtQHJ83jfzY5hQ/NVW6eiBVDZv0';

const withSettings = (settings) => SMALL.replace(/m=.*p=1/, settings);

describe('an Argon2id hash', () => {
  it("signs in with Authelia's default settings, and gets no warning", async () => {
    const { kind, warnings } = await openText('htpasswd', `ann:${AUTHELIA}:Ann Roe\n`);
    expect(await kind('ann', 'walnut ferry')).toBe('accepted');
    expect(warnings()).toEqual([]);
    expect(weaknessOf(identifyHash(AUTHELIA))).toBeUndefined();
    expect(weaknessOf(identifyHash(SMALL))).toContain('weak');
  });

  it.each([
    ['grüße: 山', SMALL],
    ['grüße: 山'.normalize('NFD'), withSettings('m=64,p=1,t=2')],
    ['odd lanes', ODD],
    ['x'.repeat(100), LONG],
  ])('matches %.20s and no other password', async (password, hash) => {
    expect(await verifyPassword(password, hash)).toBe(true);
    expect(await verifyPassword(`${password}x`, hash)).toBe(false);
  });

  it.each([
    [withSettings('m=262145,t=1,p=1'), 'too much memory: m may be at most 262144'],
    [withSettings('m=65536,t=33,p=1'), 'takes too long'],
    [withSettings('m=65536,t=1,p=65'), 'too many lanes'],
    [withSettings('m=15,t=1,p=2'), 'damaged'],
    [withSettings('m=64,t=0,p=1'), 'damaged'],
    [withSettings('m=64,m=64,p=1'), 'damaged'],
    [withSettings('m=64,t=2,t=2'), 'damaged'],
    [SMALL.slice(0, -1), 'damaged'],
    [SMALL.replace('argon2id', 'argon2i'), 'not supported'],
    [SMALL.replace('v=19', 'v=16'), 'not supported'],
    [`"${SMALL}"`, 'a quote stands'],
  ])('admits nobody as %s, and says why', async (hash, cause) => {
    const { kind, warnings } = await openText('htpasswd', `ann:${hash}\n`);
    expect(await kind('ann', 'grüße: 山')).toBe('wrong-password');
    expect(warnings()).toMatchObject([{ code: 'unusable-line', line: 1, msg: expect.stringContaining(cause) }]);
  });

  it.each(['cheap', 'dear', 'other', 'nobody'])('takes the same work to refuse %s', async (user) => {
    const { kind, verifier } = await openText('htpasswd', `cheap:${SMALL}\ndear:${ODD}\nother:${sha1('c')}\n`);
    vi.spyOn(verifier, 'verify').mockImplementation(check);
    computed.length = 0;
    await kind(user, 'guess');
    const work = computed.reduce((sum, { memorySize, iterations }) => sum + memorySize * iterations, 0);
    expect(Math.abs(work - 301 * 3)).toBeLessThan(3);
    expect(Math.max(...computed.map(({ memorySize }) => memorySize))).toBeLessThanOrEqual(301);
  });
});
