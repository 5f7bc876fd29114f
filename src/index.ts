export type { Finding } from './config/findings.js';
export type { Config } from './config/model/config.js';
export type { Summary } from './config/read.js';
export type { ConfigOptions } from './config/sources/gather.js';
export type { Log } from './core/log.js';
export { type Gateway, type GatewayOptions, type ReloadResult, startGateway } from './gateway/gateway.js';
export { type ConfigError, type LoadResult, loadConfig } from './gateway/load.js';
