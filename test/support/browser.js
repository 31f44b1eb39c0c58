import { chromium } from 'playwright-core';
import { requireProgram } from './programs.js';

/**
 * Chromium reads only its last --disable-features, so the first group repeats what Playwright turns off. The second group
 * starts processes that no test uses: the address bar's menus in every window, and spare renderers. They would nearly
 * double the cost of a short test.
 */
const DISABLED_FEATURES = [
  `AimEnabled AvoidCorsURLLoaderRestartOnRedirect AvoidUnnecessaryBeforeUnloadCheckSync DestroyProfileOnBrowserClose
  HttpsFirstBalancedModeAutoEnable HttpsUpgrades LensOverlay MediaRouter NetworkTimeServiceQuerying OptimizationHints
  PaintHolding PreconnectToSearch SuppressFullscreenFromUnfocusedView ThirdPartyStoragePartitioning`,
  'PreloadTopChromeWebUI SpareRendererForSitePerProcess WebUIOmniboxAimPopup WebUIOmniboxPopup',
].flatMap((group) => group.split(/\s+/));

/** Debian's Chromium. Every `*.test` name leads to loopback, and no other name resolves. */
export function launchBrowser({ args = [], ...options } = {}) {
  return chromium.launch({
    ...options,
    executablePath: requireProgram('chromium'),
    args: [
      `--disable-features=${DISABLED_FEATURES}`,
      '--disable-gpu',
      '--disable-quic',
      '--no-proxy-server',
      '--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
      ...args,
    ],
  });
}
