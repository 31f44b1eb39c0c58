import { dirname, resolve } from 'node:path';

/** `$label1` is the last label of a host, and `$label2[1]` the first character of the one before it. */
const PLACEHOLDER = /\$(?:(\$)|(host|domain|label[1-9])(?:\[([1-9])\])?)/g;
/**
 * A host name by RFC 1123 section 2.1, or an IPv4 address. A client therefore cannot select a folder such as `_old` or
 * `2024`.
 */
const HOST_NAME = /^(?:(?:[a-z\d][a-z\d-]*\.)*(?!\d+$)[a-z\d][a-z\d-]*|\d+(?:\.\d+){3})$/;

/** Marks the parts of a template that depend on the host. No real path contains this character. */
const MARK = '\0';
const marked = (template: string): string => template.replace(PLACEHOLDER, (_, dollar) => dollar ?? MARK);

export const escapeTemplate = (path: string): string => path.split('$').join('$$');

export const isHostTemplate = (text: string): boolean => !/[$\0]/.test(text.replace(PLACEHOLDER, ''));

export const resolveTemplate = (baseDir: string, template: string): string =>
  resolve(escapeTemplate(baseDir), template);

/** Returns the folder that contains every result of an absolute template. Without placeholders, that is the path itself. */
export function fixedFolderOf(template: string): string {
  const [start = '', rest] = marked(template).split(MARK);
  return rest === undefined ? start : dirname(`${start}-`);
}

/** The texts between the placeholders. */
export const fixedPartsOf = (template: string): string[] => marked(template).split(MARK);

function partOf(host: string, name: string): string {
  const labels = host.split('.');
  if (name === 'host') return host;
  return name === 'domain' ? labels.slice(-2).join('.') : (labels.at(-Number(name.at(-1))) ?? '');
}

/**
 * Returns the folder that an absolute template gives for a host. The result is undefined if the host is not a valid
 * name, or if it would select a hidden folder, a parent folder or the folder that holds all hosts.
 */
export function fillHostTemplate(template: string, host: string): string | undefined {
  const fixed = fixedFolderOf(template);
  if (!marked(template).includes(MARK)) return fixed;
  if (!HOST_NAME.test(host)) return undefined;
  const segments: string[] = [];
  for (const segment of template.split('/')) {
    const filled = segment.replace(PLACEHOLDER, (_, dollar?: string, name = '', position?: string) => {
      const text = dollar ?? partOf(host, name);
      return position === undefined ? text : text.charAt(Number(position) - 1);
    });
    // For a host with only two labels, `$label5.$label4.$label3` would become `..`.
    if (filled.startsWith('.') && (!segment.startsWith('.') || filled.length <= 2) && filled !== segment)
      return undefined;
    segments.push(filled);
  }
  const folder = resolve(segments.join('/'));
  return folder === fixed ? undefined : folder;
}
