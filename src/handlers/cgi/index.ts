import { checkRouteFolder } from '../../config/checks/files.ts';
import { defineHandler, lazyHandler } from '../module.ts';
import { resolveCgi, schema } from './schema.ts';

export const cgi = defineHandler({
  description: 'Runs scripts: a folder, or a mapping with root.',
  schema,
  uploads: 'reads',
  check(parsed, route, partial, report) {
    if (parsed) checkRouteFolder(parsed.root, 'cgi', route, partial, report);
  },
  scripts: ({ root, interpreters }) => ({ root, suffixes: interpreters && Object.keys(interpreters) }),
  resolve: resolveCgi,
  async load(services) {
    const { createCgi } = await import('./cgi.ts');
    return { create: (route, config) => lazyHandler(() => createCgi(route, config, services)) };
  },
});
