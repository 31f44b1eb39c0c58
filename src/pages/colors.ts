type Rgb = readonly number[];

const BLACK: Rgb = [0, 0, 0];
const WHITE: Rgb = [255, 255, 255];

/** The minimum contrast ratios of WCAG 2.2 for text (1.4.3) and for the edge of a control (1.4.11). */
const FOR_TEXT = 4.5;
const FOR_EDGES = 3;

/** `--background` and `--surface` of base.css. */
const LIGHT = { background: '#fff', surface: '#f4f6f9', opposite: BLACK };
const DARK = { background: '#13171f', surface: '#1b212b', opposite: WHITE };

function parse(hex: string): Rgb {
  const digits = hex.length === 4 ? hex.slice(1).replace(/./g, '$&$&') : hex.slice(1);
  return [...Buffer.from(digits, 'hex')];
}

const format = (color: Rgb): string => `#${Buffer.from(color).toString('hex')}`;

const mix = (from: Rgb, to: Rgb, share: number): Rgb =>
  from.map((value, at) => Math.round(value + ((to[at] ?? 0) - value) * share));

function luminance(color: Rgb): number {
  const [red = 0, green = 0, blue = 0] = color
    .map((value) => value / 255)
    .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4));
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function contrast(one: Rgb, other: Rgb): number {
  const ratio = (luminance(one) + 0.05) / (luminance(other) + 0.05);
  return Math.max(ratio, 1 / ratio);
}

/** Mixes `color` towards `opposite` just far enough to reach the `needed` contrast against all backgrounds in `grounds`. */
function shadeOn(grounds: readonly Rgb[], color: Rgb, opposite: Rgb, needed: number): Rgb {
  for (let percent = 0; percent < 100; percent++) {
    const shade = mix(color, opposite, percent / 100);
    if (grounds.every((ground) => contrast(shade, ground) >= needed)) return shade;
  }
  return opposite;
}

function propertiesFor(color: Rgb, { background, surface, opposite }: typeof LIGHT): string {
  const card = parse(background);
  const tint = mix(card, color, 0.12);
  const accent = shadeOn([card, parse(surface), tint], color, opposite, FOR_TEXT);
  const edge = shadeOn([card], color, opposite, FOR_EDGES);
  return `--accent:${format(accent)};--accent-surface:${format(tint)};--button-line:${format(edge)}`;
}

/** The style sheet for a colour such as `#0b5`. Buttons get the colour itself, and text gets a shade that can be read. */
export function colorRules(hex: string): string {
  const color = parse(hex);
  // Either white or black text always reaches a contrast of 4.5. On hover, the button's colour
  // shifts away from the text's.
  const [text, veil] = contrast(color, WHITE) >= FOR_TEXT ? ['#fff', '#0002'] : ['#000', '#fff3'];
  return `:root{--button:${hex};--button-text:${text};${propertiesFor(color, LIGHT)}}
@media (prefers-color-scheme:dark){:root{${propertiesFor(color, DARK)}}}
:is(button,.button):where(:not(.secondary,.reveal)):hover{filter:none;box-shadow:inset 0 0 0 3rem ${veil}}
`;
}
