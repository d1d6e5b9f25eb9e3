const net = require('node:net');
const { BSON } = require('mongodb');
const { listening } = require('./management');

const [OP_REPLY, OP_MSG] = [1, 2013];

/** Speaks MongoDB's wire protocol until test `t` ends. It gives every command its `answer`, or `refusals[command]`. */
async function startMongoStandIn(t, refusals = {}) {
  const standIn = { answer: { ok: 1, ismaster: true, isWritablePrimary: true, minWireVersion: 0, maxWireVersion: 21 } };
  const server = net.createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (request) => {
        const isMessage = request.readInt32LE(12) === OP_MSG;
        const command = isMessage ? request.toString('latin1', 26, request.indexOf(0, 26)) : '';
        const answer = BSON.serialize(refusals[command] ?? standIn.answer);
        const reply = Buffer.concat([Buffer.alloc(isMessage ? 21 : 36), answer]);
        reply.writeInt32LE(reply.length, 0);
        reply.writeInt32LE(request.readInt32LE(4), 8);
        reply.writeInt32LE(isMessage ? OP_MSG : OP_REPLY, 12);
        if (!isMessage) reply.writeInt32LE(1, 32);
        socket.write(reply);
      }),
  );
  standIn.url = `mongodb://127.0.0.1:${await listening(t, server)}/?directConnection=true`;
  return standIn;
}

module.exports = { startMongoStandIn };
