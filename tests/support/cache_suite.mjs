// usage: node cache_suite.mjs PREFIX ORIGIN-PORT PROXY-URL [TEST...]
// Runs the public suite that npm has installed under PREFIX, with its origin in this process.
// Prints, as JSON, each test's kind, dependencies and result.
import { createRequire } from 'node:module'
import { Server } from 'node:net'
import { pathToFileURL } from 'node:url'

const [prefix, originPort, proxyUrl, ...chosen] = process.argv.slice(2)
const load = file => import(pathToFileURL(`${prefix}/node_modules/http-cache-tests/${file}`))

// The suite's origin would listen on every interface.
const { listen } = Server.prototype
const listening = new Promise(resolve => {
  Server.prototype.listen = function () {
    return listen.call(this, Number(originPort), '127.0.0.1', resolve)
  }
})
console.log = console.error
Object.assign(process.env, {
  npm_config_protocol: 'http',
  npm_config_port: originPort,
  npm_config_pidfile: '/dev/null'
})
await load('server/server.mjs')
await listening

const groups = [
  ...(await load('tests/index.mjs')).default,
  (await load('tests/surrogate-control.mjs')).default
]
const tests = groups
  .flatMap(group => group.tests)
  .filter(test => !test.browser_only && (!chosen.length || chosen.includes(test.id)))
const runner = await load('client/runner.mjs')
await runner.runTests([{ tests }], createRequire(`${prefix}/`)('node-fetch'), false, proxyUrl)

const results = runner.getResults()
const report = tests.map(({ id, kind = 'required', depends_on: needs = [] }) => [
  id,
  { kind, needs, result: results[id] }
])
process.stdout.write(JSON.stringify(Object.fromEntries(report)), () => process.exit(0))
