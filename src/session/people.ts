import type { Limits } from '../config/model/server.js';
import type { Log } from '../core/log.js';
import type { Throttle } from '../core/throttle.js';
import type { Site } from '../pages/site.js';
import type { Login } from './login.js';
import type { Logout } from './logout.js';
import type { Sessions } from './sessions.js';
import type { Users } from './users.js';

/** What there is once a person can log in. */
export interface People {
  readonly login: Login;
  readonly logout: Logout;
  readonly sessions: Sessions;
  readonly users: Users;
  readonly site: Site;
  readonly throttle: Throttle;
  readonly limits: Limits;
  readonly log: Log;
}
