import { STATUS_CODES } from 'node:http';
import { html } from './html.js';

export const PAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";

interface ErrorFacts {
  readonly status: number;
  readonly description: string;
  readonly requestId: string;
  readonly siteTitle: string | undefined;
}

export function errorPage({ status, description, requestId, siteTitle }: ErrorFacts): string {
  const heading = `${status} ${STATUS_CODES[status] ?? 'Error'}`;
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${siteTitle ? `${heading} · ${siteTitle}` : heading}</title>
<style>body { font: 1rem/1.5 system-ui, sans-serif; max-width: 36rem; margin: 15vh auto; padding: 0 1rem }</style>
<main>
<h1>${heading}</h1>
<p>${description}.</p>
<p><small>Request ${requestId}</small></p>
</main>
</html>
`.text;
}
