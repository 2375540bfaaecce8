select 7 / 2, -7 / 2, 7 % -2, -7 % 2, 7 / 2.0, 7.0 / 2, 2 ^ 10, 5 - -3;
> 3|-3|1|-1|3.5|3.5|1024|8

select 1 / 0;
! division by zero

select 1.0 / 0;
! division by zero

select 1 % 0;
! division by zero

select 9223372036854775807 + 1;
! out of range

select -9223372036854775807 - 2;
! out of range

select 4294967296 * 4294967296;
! out of range

select abs(-9223372036854775807 - 1);
! out of range

select 1e308::float * 10;
! out of range

select case when false then 1 / (select 0) else 2 end, coalesce(1, 1 / (select 0));
> 2|1

select round(2.5), round(-2.5), round(2.5::float), round(3.5::float), round(1.005, 2), round(1234.5678, -2);
> 3|-3|2|4|1.01|1200

select 2.5::int, 3.5::int, 2.5::float::int, (-2.5)::int, ' 12 '::int, true::int, 0::boolean, 'yes'::boolean;
> 3|4|2|-3|12|1|false|true

select '1.5'::int;
! "1.5"

select 3000000000::int;
! out of range

select 'nan'::float::bigint;
! out of range

select floor(-1.5), ceil(-1.5), trunc(-1.55, 1), sign(-3), abs(-2.5), mod(7, 3), div(7, 2), power(2, 0.5), sqrt(16), cbrt(27);
> -2|-1|-1.5|-1|2.5|1|3|1.414213562373095|4|3.0000000000000004

select ln(1), log(1000), log(2, 8), exp(0), degrees(pi()), atan2(1, 1), width_bucket(5.35, 0.024, 10.06, 5);
> 0|3|3|1|180|0.7853981633974483|3

select sqrt(-1);
! negative

select ln(0);
! zero

select greatest(1, null, 3), least(null, 2.5, 7), greatest(null, null), nullif(1, 1), nullif(1, 2);
> 3|2.5|null|null|1

select 'nan'::float = 'nan'::float, 'nan'::float > 'infinity'::float, 0.0::float = -0.0::float, 1 = 1.0;
> true|true|true|true

select 0.1 + 0.2 = 0.3, 1.1 * 3, 1.23456::numeric(5, 2), 12::text || 'a', 1.5::text, 1e20::float::text;
> true|3.3|1.23|12a|1.5|1e+20

select 5 & 3, 5 | 3, 2 between 1 and 3, 2 not between 3 and 1, - 2 ^ 2, 2 + 3 * 4;
> 1|7|true|true|4|14

select sum(a) / 2, avg(a), 100 * coalesce(sum(a), 0) / 8, count(*) / 4, 1000.1 - 1000 = 0.1 from (values (1::bigint), (2)) t(a);
> 1.5|1.5|37.5|0|true

select sum(a) from (values (9223372036854775807), (-9223372036854775807), (5)) t(a);
> 5

select 1 + 'a';
! "a"

select 1 = 'a'::text;
! text

-- Over many rows too, a branch that is not taken cannot fail, and one that is taken does.
select sum(case when n = 5 then 0 else 100 / (n - 5) end) from generate_series(1, 10) as s(n);
> 20

select count(*) from generate_series(1, 10) as s(n) where n <> 5 and 100 / (n - 5) > 0;
> 5

select sum(100 / (n - 5)) from generate_series(1, 10) as s(n);
! division by zero
