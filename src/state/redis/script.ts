/** The layout of the keys. A release that changes it raises this, and converts what it finds in the prelude. */
const SCHEMA_VERSION = 2;

/**
 * Runs before every script, in the same atomic step. An epoch is a time in which Redis has lost no write. One begins
 * when `meta` is missing, or was written by another server process, whose last writes this one may lack. Keys under
 * `live` belong to the epoch, so that a new one disowns them all at once; Redis then expires them.
 */
const PRELUDE = `
local prefix, server, now = ARGV[1], ARGV[2], tonumber(ARGV[3])
local meta = prefix .. 'meta'
local version, writer, epochKey, since = unpack(redis.call('HMGET', meta, 'version', 'server', 'key', 'since'))
if version == '1' then
  -- The keys stay as they are. The new number stops gateways that would ignore the source of a record. A full Redis
  -- refuses this write, and the next script tries again.
  redis.pcall('HSET', meta, 'version', ${SCHEMA_VERSION})
elseif version and version ~= '${SCHEMA_VERSION}' then
  return redis.error_reply('SCHEMA it has schema version ' .. version ..
    ', and this ticketgate knows up to ${SCHEMA_VERSION}. Upgrade ticketgate.')
end
if writer ~= server then
  epochKey, since = ARGV[4], ARGV[3]
  redis.call('HSET', meta, 'version', ${SCHEMA_VERSION}, 'server', server, 'key', epochKey, 'since', since)
end
local epoch = redis.sha1hex(epochKey):sub(1, 12)
local live = prefix .. epoch .. ':'
`;

export interface Script {
  readonly name: string;
  readonly lua: string;
}

/** `body` is that of a Lua function, which sees the prelude's variables. Its arguments arrive as strings. */
export function script(name: string, parameters: string, body: string): Script {
  const lua = `${PRELUDE}
local function main(${parameters})
${body}
end
return { epochKey, main(unpack(ARGV, 5)) }`;
  return { name, lua };
}

/** How far the clocks of two gateways may differ before one could miss what the other has recorded. */
const CLOCK_MARGIN_MS = 60_000;

/** For how many milliseconds to remember the use of something. A duration, so that Redis's clock plays no part. */
export const keepFor = (validUntil: number, now: number): number =>
  Math.max(Math.ceil(validUntil - now), 0) + CLOCK_MARGIN_MS;
