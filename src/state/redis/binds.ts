import type { BindLedger } from '../../bind-ledger.ts';
import type { Connection } from './connection.ts';
import { type Keys, script } from './script.ts';

// These scripts do what memory/binds.ts does, with one JSON value for each bind.

const BEGIN = script(
  'beginBind',
  'revision, lifetime',
  `local known = cjson.decode(redis.call('GET', keys[1]) or '{"ends":0}')
  if known.ends > now then
    if not known.refused then return '"running"' end
    if (known.refused.revision or revision) == revision then return cjson.encode(known.refused) end
  end
  redis.call('SET', keys[1], cjson.encode({ ends = now + lifetime }), 'PX', lifetime)
  return '"begun"'`,
);

const REFUSE = script(
  'refuseBind',
  'refused, lifetime',
  `redis.call('SET', keys[1], cjson.encode({ ends = now + lifetime, refused = cjson.decode(refused) }), 'PX', lifetime)`,
);

const WITHDRAW = script(
  'withdrawBind',
  '',
  `if not cjson.decode(redis.call('GET', keys[1]) or '{}').refused then redis.call('DEL', keys[1]) end`,
);

function bindKey(key: string): Keys {
  return ({ live }) => [`${live}bind:${key}`];
}

export function redisBinds(db: Connection): BindLedger {
  return {
    begin: async (key, revision, lifetime) =>
      JSON.parse(await db.run<string>(BEGIN, bindKey(key), revision, Math.ceil(lifetime))),
    refuse: async (key, refused, lifetime) =>
      void (await db.run(REFUSE, bindKey(key), JSON.stringify(refused), Math.ceil(lifetime))),
    withdraw: async (key) => void (await db.run(WITHDRAW, bindKey(key))),
  };
}
