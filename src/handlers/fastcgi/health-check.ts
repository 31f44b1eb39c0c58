import { join } from 'node:path';
import { decodePath } from '../../http/target.ts';
import { HeadReader } from '../cgi/script-head.ts';
import type { UpstreamServer } from '../proxy/upstream-server.ts';
import { FastCgiConnection } from './connection.ts';
import { encodeRequest } from './records.ts';
import { PHP_SUFFIX } from './schema.ts';

/** Sends a GET for `url`, and reports its status or the error. Returns a function that closes the connection. */
export function askOverFastCgi(
  server: UpstreamServer,
  url: string,
  report: (outcome: number | Error) => void,
): () => void {
  const [path = '', query = ''] = url.split(/\?(.*)/);
  const name = decodePath(path);
  const root = server.fastcgi?.root ?? '';
  const start = encodeRequest({
    GATEWAY_INTERFACE: 'CGI/1.1',
    SERVER_PROTOCOL: 'HTTP/1.1',
    REQUEST_METHOD: 'GET',
    REQUEST_URI: url,
    QUERY_STRING: query,
    // php-fpm compares this with its ping.path.
    SCRIPT_NAME: name,
    // php-fpm wants a file name even for a ping. It then gets the root folder, which cannot be run.
    SCRIPT_FILENAME: name.endsWith(PHP_SUFFIX) ? join(root, name) : root,
    DOCUMENT_ROOT: root,
    HTTP_HOST: server.checkedHost,
    HTTP_USER_AGENT: 'ticketgate-health',
    REDIRECT_STATUS: '200',
  });
  if (start === undefined) {
    queueMicrotask(() => report(new Error('health.path is too long for FastCGI')));
    return () => {};
  }
  const reader = new HeadReader();
  const connection = new FastCgiConnection(
    server.connect,
    { start },
    {
      onStdout(chunk) {
        const head = reader.read(chunk);
        if (head) report(head.kind === 'head' ? head.status : new Error(head.why));
      },
      onEnd: () => report(new Error('the answer ended before its headers')),
      onError: report,
      onProgress() {},
      onStderr() {},
    },
  );
  return () => connection.close();
}
