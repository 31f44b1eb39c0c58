import { hash } from 'node:crypto';
import { resolve } from 'node:path';
import { TicketgateError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import type { Branding, BrandingFile } from '../pages/branding.ts';
import { colorRules } from '../pages/colors.ts';
import { expectReadable } from './checks/files.ts';
import { readBytes, readText } from './files.ts';
import type { PartialConfig } from './partial-config.ts';
import type { Report } from './report.ts';
import type { Parsed } from './schema/root.ts';

/** A format is recognised by the file's first bytes, in hexadecimal, because the file's name may be wrong. */
const BITMAPS = [
  { ending: 'png', type: 'image/png', sign: /^89504e470d0a1a0a/ },
  { ending: 'jpg', type: 'image/jpeg', sign: /^ffd8ff/ },
  { ending: 'gif', type: 'image/gif', sign: /^47494638/ },
  { ending: 'webp', type: 'image/webp', sign: /^52494646.{8}57454250/ },
  { ending: 'avif', type: 'image/avif', sign: /^.{8}66747970617669(?:66|73)/ },
  { ending: 'ico', type: 'image/x-icon', sign: /^00000100/ },
];
const SVG = { ending: 'svg', type: 'image/svg+xml' };

const noImage = (file: string): string => `"${file}" is not an SVG, PNG, JPEG, GIF, WebP, AVIF or ICO image`;

function fileOf(name: string, type: string, body: Buffer): BrandingFile {
  return { name, type, body, version: hash('sha256', body, 'base64url').slice(0, 22) };
}

/** Whether the first element, after any comments and declarations, is `<svg>`. */
function isSvg(text: string): boolean {
  const [, element] = /<([a-z][\w:.-]*)/i.exec(text.replace(/<!--.*?(?:-->|$)/gs, '')) ?? [];
  return text.trimStart().startsWith('<') && /^(?:\w+:)?svg$/.test(element ?? '');
}

/** Returns undefined for a file that is not an image. */
function readLogo(file: string): BrandingFile | undefined {
  const body = readBytes(file, LIMITS.brandingFileBytes);
  const start = body.toString('hex', 0, 12);
  const format = BITMAPS.find(({ sign }) => sign.test(start)) ?? (isSvg(body.toString()) ? SVG : undefined);
  return format && fileOf(`logo.${format.ending}`, format.type, body);
}

export function checkBranding({ branding, baseDir }: PartialConfig, report: Report): void {
  const { logo, css } = branding.value;
  if (css) expectReadable(resolve(baseDir, css), LIMITS.brandingFileBytes, ['branding', 'css'], report);
  if (logo === undefined) return;
  const file = resolve(baseDir, logo);
  if (expectReadable(file, LIMITS.brandingFileBytes, ['branding', 'logo'], report) && !readLogo(file))
    report.error(['branding', 'logo'], noImage(file));
}

/** Reads the logo and the style sheet into memory. */
export function resolveBranding({ logo, color, css, ...rest }: Parsed['branding'], baseDir: string): Branding {
  const sheet = (name: string, text: string) => fileOf(name, 'text/css; charset=utf-8', Buffer.from(text));
  const styleSheets: BrandingFile[] = [];
  if (color) styleSheets.push(sheet('colors.css', colorRules(color)));
  if (css) styleSheets.push(sheet('branding.css', readText(resolve(baseDir, css), LIMITS.brandingFileBytes).text));
  if (logo === undefined) return { ...rest, styleSheets };
  const image = readLogo(resolve(baseDir, logo));
  // The file has changed since the check.
  if (image === undefined) throw new TicketgateError('cannot-read', noImage(logo));
  return { ...rest, styleSheets, logo: image };
}
