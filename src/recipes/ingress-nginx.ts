import { isIP } from 'node:net';
import { REMOVES_HEADER, SERVER_NAME_HEADER, UPGRADE_HEADER } from '../http/header-names.ts';
import { formatListenAddress, type TcpAddress } from '../http/listen.ts';
import { COPIED_HEADERS, REMOVED_HEADERS, REPLACED_HEADERS, type Recipe } from './recipe.ts';

const PREFIX = 'nginx.ingress.kubernetes.io';
/** The headers that the ingress controller overwrites itself. */
const CONTROLLERS_OWN = ['Proxy', 'X-Real-IP', 'X-Forwarded-Port', 'X-Forwarded-Scheme'];
const EMPTIED = REMOVED_HEADERS.filter((name) => !CONTROLLERS_OWN.includes(name));
const BUFFERS = `${PREFIX}/proxy-buffer-size: 64k
    ${PREFIX}/proxy-busy-buffers-size: 128k`;

/** An Ingress can route only to a Service. The Service's name is the first label of its DNS name. */
const serviceOf = ({ host }: TcpAddress, usual: string): string => (isIP(host) ? usual : host.replace(/\..*/, ''));

const path = (prefix: string, service: string, { port }: TcpAddress): string => `- path: ${prefix}
        pathType: Prefix
        backend:
          service: { name: "${service}", port: { number: ${port} } }`;

export const ingressNginx: Recipe = ({ gateway, app }) => {
  const namespace = /^[^.]+\.([^.]+)\.svc\b/.exec(gateway.host)?.[1] ?? 'default';
  const [gatewayService, appService] = [serviceOf(gateway, 'ticketgate'), serviceOf(app, 'app')];
  return `# Forward-auth with ticketgate, for kubectl apply. It follows ingress-nginx's documentation and source, and has not been run.
# The namespace needs the Services ${gatewayService} (${formatListenAddress(gateway)}) and ${appService} (${formatListenAddress(app)}).
# For large cookies and long addresses, set large-client-header-buffers to "4 64k" in the controller's own ConfigMap.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: "${appService}"
  namespace: "${namespace}"
  annotations:
    ${PREFIX}/auth-url: http://${formatListenAddress(gateway)}/_gate/verify/ingress-nginx
    ${PREFIX}/auth-proxy-set-headers: ${namespace}/${appService}-ticketgate
    # This makes a redirect of every 401. Leave it out where clients sign in with Basic, Digest or tokens.
    ${PREFIX}/auth-signin: /_gate/login
    ${PREFIX}/auth-signin-redirect-param: url
    ${PREFIX}/auth-always-set-cookie: "true"
    # The gateway sends none of the names after Authorization, so the controller removes the client's.
    ${PREFIX}/auth-response-headers: ${[...COPIED_HEADERS, ...EMPTIED].join(',')}
    ${PREFIX}/proxy-body-size: "0"
    ${PREFIX}/proxy-read-timeout: "3600"
    ${BUFFERS}
spec:
  ingressClassName: nginx
  rules:
  - http:
      paths:
      ${path('/', appService, app)}
      # This keeps clients from the endpoints: the gateway refuses every auth check of this path.
      ${path('/_gate/verify', appService, app)}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: ${appService}-ticketgate
  namespace: "${namespace}"
  annotations:
    ${BUFFERS}
spec:
  ingressClassName: nginx
  rules:
  - http:
      paths:
      ${path('/_gate', gatewayService, gateway)}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: ${appService}-ticketgate
  namespace: "${namespace}"
data:
  # The gateway refuses a request with any other header of this kind, which the controller would pass on.
  ${REMOVES_HEADER}: ${[...REPLACED_HEADERS, ...REMOVED_HEADERS].join(' ')}
  # It also refuses one whose Host header names another host than the one by which the controller routes.
  ${SERVER_NAME_HEADER}: $host
  # And one that asks for another upgrade than to a WebSocket, after which requests would pass unchecked.
  ${UPGRADE_HEADER}: $http_upgrade
`;
};
