import { type GuessLedger, RESERVATION_MS } from '../ledgers.ts';
import type { Connection } from './connection.ts';
import { type Keys, script } from './script.ts';

/** This script does what memory/guesses.ts does, with a JSON list for each address, oldest first. */
const RECORD = script(
  'recordGuess',
  'step, account, id, ...',
  `local failures, addressFailures, window = ...
  failures, addressFailures = tonumber(failures), tonumber(addressFailures)
  local key = keys[1]
  local all, own, others, same = {}, {}, {}, nil
  for _, entry in ipairs(cjson.decode(redis.call('GET', key) or '[]')) do
    if entry.ends > now then
      all[#all + 1] = entry
      if entry.account == account then own[#own + 1] = entry end
      if entry.account == account and entry.id == id then same = entry else others[#others + 1] = entry end
    end
  end

  local function freeAt(entries, limit)
    for i = #entries, 1, -1 do
      if entries[i].failed then limit = limit - 1 end
      if limit == 0 then return entries[i].ends end
    end
    return now
  end
  local wait = math.max(freeAt(own, failures), freeAt(all, addressFailures)) - now

  local function store(added)
    others[#others + 1] = added
    local last = now
    for _, entry in ipairs(others) do last = math.max(last, entry.ends) end
    if last == now then redis.call('DEL', key) else redis.call('SET', key, cjson.encode(others), 'PX', last - now) end
  end
  if step == 'withdraw' and same and not same.failed then
    store()
  elseif step == 'forgive' then
    others = {}
    for _, entry in ipairs(all) do
      if entry.account ~= account or not entry.failed then others[#others + 1] = entry end
    end
    store()
  elseif step == 'fail' and wait == 0 then
    store({ account = account, id = id, failed = true, ends = now + tonumber(window) })
  elseif step == 'begin' and wait == 0 and not same then
    if #own >= failures or #all >= addressFailures then return 'full' end
    store({ account = account, id = id, failed = false, ends = now + ${RESERVATION_MS} })
  end
  return wait`,
);

export function redisGuesses(db: Connection): GuessLedger {
  return {
    record({ address, account, id, limits: { failures, addressFailures, window } }, step) {
      const keys: Keys = ({ live }) => [`${live}guesses:${address}`];
      return db.run<number | 'full'>(RECORD, keys, step, account, id, failures, addressFailures, Math.ceil(window));
    },
  };
}
