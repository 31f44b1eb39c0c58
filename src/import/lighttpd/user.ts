import type { YamlMap } from './facts.ts';
import type { Site } from './site.ts';
import { textOf } from './syntax.ts';

/** The keys `user` and `group`. */
export function userOf(site: Site): YamlMap {
  const [username, groupname] = ['server.username', 'server.groupname'].map((key) => site.globalSetting(key));
  const [user, group] = [textOf(username?.value), textOf(groupname?.value)];
  if (user !== '') return { user, group: group || undefined };
  if (groupname)
    site.report.note(groupname, 'left out, as it protects nothing without server.username; set user and group');
  return {};
}
