// Statements that differ only in their literals need to be read only once. Two passes of a regular expression find out
// which do, several times quicker than reading one.

/** A string without a backslash, or a number that is no part of a name, a placeholder or another number. */
const PLAIN_LITERAL = /'[^'\\]*'|\d(?<![\w$.\u0080-\uffff]\d|[eE][+-]\d)\d*(?:\.\d+)?(?![\w$.'\u0080-\uffff])/g;
/** Nothing in it can hold a quote that opens no string: it has no comment, no dollar quote and no escape. */
const PLAIN_OUTLINE = /^(?:[^'"`\\#$/-]|''|"[^'"\\]*"|`[^'`\\]*`|\$\d|-(?!-)|\/(?!\*))*$/;

/** `sql` with `''` for each plain literal. It stands for `sql` only if `isSound`. */
export const outlineOf = (sql: string): string => sql.replace(PLAIN_LITERAL, "''");

/** Whether all that was replaced in an outline were literals, so that it reads as its statement does. */
export const isSound = (outline: string): boolean => PLAIN_OUTLINE.test(outline);
