import { Mistake } from '../core/errors.js';
import { serverOf, storeCommand } from './store-command.js';

export const keys = storeCommand({
  list: {
    mayCreate: true,
    async run({ state, config, sealer }) {
      const ring = await state.keyRing(serverOf({ config }).signing, await sealer());
      return [
        ['KEY ID', 'ALGORITHM', 'STATE'],
        ...(await ring.keys()).map((key) => [key.id, key.algorithms.join(','), key.state]),
      ];
    },
  },
  rotate: {
    flags: { now: false },
    async run({ state, config, sealer, flags }) {
      if (serverOf({ config }).signing.fileKeys.length > 0)
        throw new Mistake(
          'The keys come from gateway.authorization-server.signing-keys. Add a new file last in that list, and move it first once clients have fetched it.',
        );
      const from = await state.storedKeys(serverOf({ config }).signing, await sealer()).rotate(!flags.has('now'));
      return `A new key is published, and signs from ${new Date(from).toISOString()}.`;
    },
  },
});
