/**
 * The version of the keys' layout. A release that changes the layout raises it, and converts old data in the prelude.
 */
export const SCHEMA_VERSION = 2;

/** Lua that ends a script if `version` is that of a newer release. */
export const CHECK_SCHEMA = `if version and version ~= '1' and version ~= '${SCHEMA_VERSION}' then
  return redis.error_reply('SCHEMA it has schema version ' .. version ..
    ', and this ticketgate knows up to ${SCHEMA_VERSION}. Upgrade ticketgate.')
end`;

/**
 * Runs before every script, in the same atomic step. An epoch is a period in which Redis has lost no write. A new one
 * begins:
 * - when `meta` is missing, or was written by another server process, whose last writes this one may lack;
 * - when Redis has evicted a key. Every script checks this, so that no replay succeeds before the next heartbeat;
 * - when a durable server was found `unfit`, and has since been restarted, which resets its count of evictions.
 *
 * The names of `live` keys contain the epoch, so a new epoch invalidates them all at once, and Redis expires them later.
 * The caller builds these names, so the script's body runs only if the caller knows the current epoch.
 */
const PRELUDE = `
local meta = KEYS[1]
local knownEpoch, server, process, now, proposal = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), ARGV[5]
local version, writer, epochKey, since, evicted, unfit =
  unpack(redis.call('HMGET', meta, 'version', 'server', 'key', 'since', 'evicted', 'unfit'))
${CHECK_SCHEMA}
local evictedNow = redis.call('INFO', 'stats'):match('\\nevicted_keys:(%d+)') or '0'
local hasLost = writer ~= server or (evicted and evicted ~= evictedNow) or (unfit and unfit ~= process)
if hasLost then epochKey, since = proposal, ARGV[4] end
-- Version 1 has the same keys. The new number stops gateways that would ignore the source of a record.
if hasLost or version == '1' or not evicted then
  -- A full Redis refuses a script only if its first write needs memory, so this one deletes a field that never exists.
  redis.call('HDEL', meta, 'nothing')
  redis.call('HSET', meta, 'version', ${SCHEMA_VERSION}, 'server', server, 'key', epochKey, 'since', since,
    'evicted', evictedNow)
  if hasLost then redis.call('HDEL', meta, 'unfit') end
end
local epoch = redis.sha1hex(epochKey):sub(1, 12)
if epoch ~= knownEpoch then return { epochKey, 0 } end
`;

/** How many entries one script handles. Redis serves nobody else during a script, so long work is done in pages. */
export const PAGE = 500;

export interface Script {
  readonly name: string;
  readonly lua: string;
}

/** The prefixes of key names. `lasting` keys stay as long as Redis keeps them, and `live` keys are valid for one epoch. */
export interface Prefixes {
  readonly lasting: string;
  readonly live: string;
}

/** Names every key that a script touches, besides `meta`, as Redis's manual demands. */
export type Keys = (prefixes: Prefixes) => readonly string[];

/**
 * Builds a script from the prelude and `body`, which is the body of a Lua function. The body can use the prelude's
 * variables, and finds the caller's keys in `keys`. Its arguments arrive as strings.
 */
export function script(name: string, parameters: string, body: string): Script {
  const lua = `${PRELUDE}
local keys = { unpack(KEYS, 2) }
local function main(${parameters})
${body}
end
return { epochKey, 1, main(unpack(ARGV, 6)) }`;
  return { name, lua };
}

/** How far the clocks of two gateways may differ before one could miss what the other has recorded. */
const CLOCK_MARGIN_MS = 60_000;

/**
 * For how many milliseconds the use of a one-time value is remembered. It is a duration, so Redis's clock plays no
 * part.
 */
export const keepFor = (validUntil: number, now: number): number =>
  Math.max(Math.ceil(validUntil - now), 0) + CLOCK_MARGIN_MS;
