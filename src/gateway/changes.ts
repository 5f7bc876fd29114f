import { type Finding, wholeOf } from '../config/findings.js';
import type { Config } from '../config/model/config.js';
import type { ServerConfig } from '../config/model/server.js';
import type { StateConfig } from '../config/model/state.js';
import type { Plan } from './load.js';

const MOST_NAMED = 50;

/** The keys that differ. Their values stay out of the log, since any of them may be a secret. */
export function changedKeys({ settings: before }: Config, { settings: after }: Config): string[] {
  const keys = [...new Set([...after.keys(), ...before.keys()])]
    .filter((key) => before.get(key) !== after.get(key))
    .sort();
  return keys.length > MOST_NAMED ? [...keys.slice(0, MOST_NAMED), `and ${keys.length - MOST_NAMED} more`] : keys;
}

/** The keys whose new values a running process cannot take on. */
export function keysNeedingRestart(
  { server, state }: Config,
  listening: ServerConfig,
  store: Pick<StateConfig, 'dataDir' | 'databaseFile'> | undefined,
): string[] {
  const movedFolder = state && store && state.dataDir !== store.dataDir;
  const differences = {
    'server.port': server.port !== listening.port,
    'server.address': server.address !== listening.address,
    'server.max-http-request-header-size': server.maxHeaderSize !== listening.maxHeaderSize,
    'gateway.data-dir': movedFolder,
    'spring.datasource.url': !movedFolder && state && store && state.databaseFile !== store.databaseFile,
  };
  return Object.entries(differences).flatMap(([key, differs]) => (differs ? key : []));
}

/** Signs that a valid configuration is only what an interrupted write left behind. */
export function signsOfDamage(running: Plan, next: Plan): Finding[] {
  const remedy = 'If that is meant, send SIGHUP or restart.';
  const emptied = [...running.vitalFiles].filter((path) => next.snapshot.has(path) && !next.vitalFiles.has(path));
  const signs = emptied.map((path) => ({ ...wholeOf(path), message: `The file is now empty or missing. ${remedy}` }));
  const [rule] = running.config.rules;
  if (signs.length > 0 || !rule || next.config.rules.length > 0) return signs;
  return [{ ...wholeOf(rule.place.file), key: 'gateway.rules', message: `This change drops every rule. ${remedy}` }];
}
