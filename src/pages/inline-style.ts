import { hash } from 'node:crypto';
import { Html } from './html.ts';
import { publicFile, publicPath } from './public-files.ts';

interface InlineStyle {
  readonly element: Html;
  /** The hash that allows the element in `style-src`. */
  readonly source: string;
}

let style: InlineStyle | undefined;

/** The gateway's style sheets as a part of the page. Undefined while they cannot be read. */
export function inlineStyle(): InlineStyle | undefined {
  if (style) return style;
  const sheets = ['shared/base.css', 'gate/gate.css'].map((name) => publicFile(publicPath(name))?.text);
  if (sheets.includes(undefined)) return undefined;
  const css = sheets
    .join('')
    .replace(/\/\*.*?\*\//gs, '')
    .replace(/\s+/g, ' ')
    .replace(/ ?([{};]) ?|([:,]) /g, '$1$2');
  style = { element: new Html(`<style>${css}</style>`), source: `'sha256-${hash('sha256', css, 'base64')}'` };
  return style;
}
