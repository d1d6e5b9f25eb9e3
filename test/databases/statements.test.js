const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const mysql = require('mysql2');
const { escapeLiteral } = require('pg');
const { withoutLiterals } = require('../../dist/databases/statements/statement');

const RUNS = { seed: 15, numRuns: 500 };
const awkward = fc.string({
  unit: fc.constantFrom(...`'"\`\\$#-/*;:,{}\n é1e`, '$$', '--', '/*', '*/', 'secret'),
  maxLength: 20,
});

const EXAMPLES = {
  postgresql: [
    ['select * from lines where order_id = $1', 'select * from lines where order_id = $1'],
    [`select "a""1", t2.b from t2\n where c='it''s' and d=-1.5e+3`, 'select "a""1", t2.b from t2 where c=? and d=-?'],
    [String.raw`select 'a\', E'b\'c', U&'d', x'1f', 0x1F, 1_000, .5, true`, 'select ?, ?, U&?, ?, ?, ?, ?, ?'],
    ['select $$a$$, $x$ $$ b $x$, a$b$ from t', 'select ?, ?, a$b$ from t'],
    ["/* a /* b */ it's */ select a #> '{b}' -- c'd\nfrom t", 'select a #> ? from t'],
    ["select 'never closed", 'select ?'],
    ["select E'a'\n'it\\'s secret', b", 'select ?, b'],
    ["select e'a' -- c'\r 'b'\n\n'it\\'s secret', 'c\\'\n'd\\', e", 'select ?, ? ?, e'],
    ["select 1 --x\r, 'a\nsecret'", 'select ? , ?'],
  ],
  mysql: [
    [String.raw`select "a\"b", 'c\'d', _utf8'e', ${'`f1`'} # g'h`, 'select ?, ?, ?, `f1`'],
    ["select 1--'a\nb' /* /* */ from t where a = ?", 'select ?--? from t where a = ?'],
  ],
  'oracle.db': [[`select q'[it's]' from "T"`, 'select ? from "T"']],
  redis: [
    ['set cart:items:42 apples EX 10', 'SET cart:items:? ?'],
    ['get sess:abcdef', 'GET sess:?'],
    ['get cart:1', 'GET cart:?'],
    ['get cart:items:1', 'GET cart:items:?'],
    ['incr visits', 'INCR visits'],
    ['get Zx81kQ', 'GET ?'],
    ['auth hunter', 'AUTH ?'],
    ['config set requirepass hunter', 'CONFIG ?'],
    ['ping', 'PING'],
  ],
  mongodb: [[`{ find: 'users', "filter": { "age": { $in: [1, null] } } }`, '{find:?,"filter":{"age":{$in:[?,?]}}}']],
  '': [
    [String.raw`select "a", 'b\', 'c'`, 'select ?, ?'],
    ["select a --x\r, 'a\nsecret'", 'select a'],
    ['select a --x\r\n, b', 'select a , b'],
  ],
};

for (const [system, examples] of Object.entries(EXAMPLES)) {
  test(`replaces the literals of ${system || 'an unknown system'}`, () => {
    for (const [given, expected] of examples) assert.equal(withoutLiterals(given, system), expected);
  });
}

test('whatever the drivers quote becomes one question mark', () => {
  const quoters = [
    ['postgresql', (text) => escapeLiteral(text).trim()],
    ['postgresql', (text) => `$tag$${text}$tag$`],
    ['mysql', mysql.escape],
  ];
  fc.assert(
    fc.property(awkward, awkward, fc.nat(), (first, second, number) => {
      for (const [system, quote] of quoters) {
        const statement = `update t set a = ${quote(first)}, b = ${number} where c = ${quote(second)}`;
        assert.equal(withoutLiterals(statement, system), 'update t set a = ?, b = ? where c = ?');
        assert.doesNotMatch(withoutLiterals(statement), /secret/);
      }
    }),
    RUNS,
  );
});

test('no value of a document or a Redis command stays', () => {
  fc.assert(
    fc.property(awkward, awkward, (first, second) => {
      assert.equal(withoutLiterals(JSON.stringify({ a: first, b: [second, 1] }), 'mongodb'), '{"a":?,"b":[?,?]}');
      assert.equal(withoutLiterals(`hset user:1 x${first} ${second}`, 'redis'), 'HSET user:? ?');
    }),
    RUNS,
  );
});

test('any text gives a bounded result', () => {
  fc.assert(
    fc.property(awkward, fc.constantFrom(...Object.keys(EXAMPLES)), (piece, system) => {
      assert.ok(withoutLiterals(piece.repeat(20_000), system).length <= 1000);
    }),
    { ...RUNS, numRuns: 200 },
  );
  assert.match(withoutLiterals(`select ${'a, '.repeat(1000)}`, 'mysql'), /^select a, .*…$/);
});

test('a long statement loses the middle of its lists, and keeps its tables and conditions', () => {
  const list = (count, item) => Array.from({ length: count }, (_, at) => item(at)).join(', ');
  const columns = list(900, (at) => `"order"."from${at}" AS "order_from${at}"`);
  const rows = list(300, (at) => `(${at}, 'secret', now())`);
  const joins = list(60, (at) => `left join t${at} on t${at}.id = a.id`).replaceAll(',', '');
  const cases = [
    [
      `SELECT ${columns} FROM "a", "b" WHERE c = 1 ORDER BY d, e`,
      /^SELECT "order".*, … \S+ AS "order_from899" FROM "a", "b" WHERE c = \? ORDER BY d, e$/,
    ],
    [
      `select * from (select ${columns} from a) b where id in (${list(999, String)}) limit 1`,
      / from a\) b where id in \(\?, .*… \?\) limit \?$/,
    ],
    [
      `insert into a (b, c, d) values ${rows} on conflict do nothing returning b, c`,
      /^insert into a \(b, c, d\) values .*… \(\?, \?, now\(\)\) on conflict do nothing returning b, c$/,
    ],
    [
      `insert into a values ${list(2500, (at) => `(${at}, '), (', $1, NULL)`)}, (now()) on conflict do nothing`,
      /^insert into a values (\(\?, \?, \$1, NULL\), )+… \(now\(\)\) on conflict do nothing$/,
    ],
    [
      `update a set ${list(200, (at) => `b${at} = coalesce($1, c)`)} where id = $2`,
      /^update a set b0 .*… b199 = coalesce\(\$1, c\) where id = \$2$/,
    ],
    [`select ${columns} from a ${joins} where b = true`, /^select .* from a left join .*….* where b = \?$/],
  ];
  for (const [given, expected] of cases) {
    for (const [system, quote] of [
      ['postgresql', '"'],
      ['mysql', '`'],
    ]) {
      const shown = withoutLiterals(given.replaceAll('"', quote), system);
      assert.match(shown.replaceAll(quote, '"'), expected);
      assert.ok(shown.length <= 1000);
    }
  }
});
