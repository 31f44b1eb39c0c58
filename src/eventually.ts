/** A value, or a promise of it. With this type, a request that is answered from caches creates no promise. */
export type Eventually<T> = T | Promise<T>;

/** Calls `next` with the value: synchronously for a plain value, and after it has resolved for a promise. */
export function andThen<In, Out>(value: Eventually<In>, next: (value: In) => Eventually<Out>): Eventually<Out> {
  return value instanceof Promise ? value.then(next) : next(value);
}
