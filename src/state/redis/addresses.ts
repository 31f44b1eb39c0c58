import { ADDRESS_SLOTS, type AddressLedger } from '../ledgers.ts';
import type { Connection } from './connection.ts';
import { type Keys, script } from './script.ts';

const KEEP_MS = 86_400_000;

const ADD = script(
  'addAddress',
  'sealed',
  `local slot = redis.call('HINCRBY', keys[1], 'count', 1) % ${ADDRESS_SLOTS}
  redis.call('HSET', keys[1], slot, sealed)
  redis.call('PEXPIRE', keys[1], ${KEEP_MS})
  return slot`,
);
const FIND = script('findAddress', 'slot', `return redis.call('HGET', keys[1], slot)`);
const NEXT_TURN = script(
  'nextTurn',
  'places',
  `local turn = tonumber(redis.call('HGET', keys[1], 'turn') or 0)
  for _ = 1, #places do
    turn = (turn + 1) % #places
    if places:sub(turn + 1, turn + 1) ~= 'x' then break end
  end
  redis.call('HSET', keys[1], 'turn', turn)
  redis.call('PEXPIRE', keys[1], ${KEEP_MS})
  return turn`,
);

const ADDRESSES: Keys = ({ live }) => [`${live}addresses`];
const TURNS: Keys = ({ live }) => [`${live}turns`];

export function redisAddresses(db: Connection): AddressLedger {
  return {
    add: (sealed) => db.run<number>(ADD, ADDRESSES, sealed),
    find: async (slot) => (await db.run<string | null>(FIND, ADDRESSES, slot)) ?? undefined,
    nextTurn: (places) => db.run<number>(NEXT_TURN, TURNS, places),
  };
}
