// Preloaded as `clock.js?offset=MILLISECONDS`, this moves a process's clock, which goes on running.
const offset = Number(new URL(import.meta.url).searchParams.get('offset'));
const RealDate = Date;
const now = () => RealDate.now() + offset;

globalThis.Date = new Proxy(RealDate, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length > 0 ? args : [now()], newTarget),
  get: (target, key) => (key === 'now' ? now : target[key]),
});
