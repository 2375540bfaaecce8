select length('päivä'), octet_length('päivä'), upper('abc'), lower('ABC'), initcap('the big-dog'), reverse('añb');
> 5|7|ABC|abc|The Big-Dog|bña

select substr('hello', 2, 3), substr('hello', 0, 3), substr('hello', -5), substring('hello' from 4), substring('hello' from 2 for 0);
> ell|he|hello|lo|''

select substr('hello', 1, -1);
! negative

select left('hello', -2), right('hello', 2), right('hello', -4), lpad('7', 3, '0'), rpad('hello', 2), lpad('a', 4, 'xy');
> hel|lo|o|007|he|xyxa

select trim('  a '), trim(leading 'x' from 'xxaxx'), rtrim('axx', 'x'), btrim('xyaxy', 'yx'), replace('aaa', 'aa', 'b'), translate('abc', 'ab', 'x');
> a|axx|a|a|ba|xc

select position('l' in 'hello'), strpos('hello', 'z'), split_part('a,b,c', ',', 2), split_part('a,b,c', ',', -1), split_part('a', ',', 3), repeat('ab', 2);
> 3|0|b|c|''|abab

select 'abc' like 'a%', 'abc' like 'A%', 'abc' ilike 'A_C', 'a%c' like 'a\%c', 'a_c' like 'a!_c' escape '!', 'abc' not like '%d', 'abc' similar to '(a|b)%';
> true|false|true|true|true|true|true

select 'abc' ~ '^a.c$', 'ABC' ~* 'b', 'abc' !~ 'z', regexp_replace('a1b22', '[0-9]+', '#'), regexp_replace('a1b22', '([0-9])', '<\1>', 'g'), substring('tract 42b' from '[0-9]+');
> true|true|true|a#b22|a<1>b<2><2>|42

select 'a' ~ '(';
! regular expression

select 'B' < 'a', 'a' < 'ab', '' < 'a', 'it''s', E'a\tb' = 'a' || chr(9) || 'b', $$a'b$$, ascii('é'), starts_with('abc', 'ab');
> true|true|true|it's|true|a'b|233|true

select '{"a": {"b": [10, "x"]}}'::json -> 'a' -> 'b' ->> 1, '{"a": 1}'::json ->> 'a', '{"a": null}'::json ->> 'a', '[1, 2]'::json ->> -1, '{"a": 1}'::json ->> 'z';
> x|1|null|2|null

select json_typeof('[1]'::json), json_array_length('[1, [2, 3]]'::json), ('{"n": 2}'::json ->> 'n')::int + 1;
> array|2|3

select '{'::json;
! JSON

select 'abcdef'::varchar(3), true::text, to_hex(255), length('\x0102'::bytea);
> abc|true|ff|2

select string_agg(s, ', ' order by s desc), string_agg(distinct s, '' order by s) from (values ('a'), ('b'), ('a'), (null)) t(s);
> b, a, a|ab
