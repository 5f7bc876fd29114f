type Write = (fields: Record<string, unknown>, message: string) => void;

/** The part of a logger that the gateway uses. A pino logger fits. */
export interface Log {
  level?: string;
  info: Write;
  warn: Write;
  error: Write;
}
