import type { Pipeline } from '../../gateway/pipeline.ts';
import type { AutomaticCertificates } from './automatic-certificates.ts';

const CHALLENGE_PATH = /^\/\.well-known\/acme-challenge\/([\w-]{1,256})$/;

/** Answers HTTP-01 (RFC 8555 section 8.3) for the tokens that are pending. Every other request goes to `serve`. */
export function withHttpChallenges(serve: Pipeline, certificates: AutomaticCertificates): Pipeline {
  return (req, res) => {
    const token = CHALLENGE_PATH.exec(req.url ?? '')?.[1];
    if (token === undefined || req.method !== 'GET' || req.headers.upgrade !== undefined) return serve(req, res);
    certificates.catchUp().then(() => {
      if (req.socket.destroyed) return;
      for (const challenge of certificates.challenges.values()) {
        if (challenge.type !== 'http-01' || challenge.token !== token) continue;
        res.setHeader('Content-Type', 'text/plain').setHeader('Cache-Control', 'no-store').end(challenge.answer);
        return;
      }
      serve(req, res);
    });
  };
}
