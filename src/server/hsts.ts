import type { Pipeline } from '../gateway/pipeline.ts';
import { appendHeaders } from '../http/write-head.ts';

/** A listener's Strict-Transport-Security (RFC 6797), which a reload may change. */
export class Hsts {
  /** A flat list of names and values. */
  headers: readonly string[] = [];

  constructor(lifetime: number | undefined) {
    this.set(lifetime);
  }

  /** `lifetime` is in milliseconds. */
  set(lifetime: number | undefined): void {
    this.headers = lifetime === undefined ? [] : ['Strict-Transport-Security', `max-age=${Math.ceil(lifetime / 1000)}`];
  }

  /** Sets the header before any response can be sent. A header from an upstream or a route replaces it. */
  before(pipeline: Pipeline): Pipeline {
    return (req, res) => {
      appendHeaders(res, this.headers);
      pipeline(req, res);
    };
  }
}
