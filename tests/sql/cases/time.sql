select (date '2024-02-28' + 2)::text, date '2024-03-01' - date '2023-03-01', (date '2024-01-31' + interval '1 month')::text;
> 2024-03-01|366|2024-02-29 00:00:00

select (timestamp '2024-03-01 12:00' - timestamp '2024-02-27 13:30')::text, (interval '90 minutes' * 2)::text, (interval '1 day' / 4)::text;
> 2 days 22:30:00|03:00:00|06:00:00

select date_trunc('month', timestamp '2024-05-17 10:11:12')::text, date_trunc('week', timestamp '2024-05-19')::text, date_trunc('quarter', timestamp '2024-05-17')::text, date_trunc('hour', timestamp '1969-12-31 23:59:59.5')::text;
> 2024-05-01 00:00:00|2024-05-13 00:00:00|2024-04-01 00:00:00|1969-12-31 23:00:00

select extract(year from d), extract(dow from d), extract(doy from d), extract(week from d), extract(epoch from d), extract(isodow from d) from (values (timestamp '2021-01-03 04:05:06')) t(d);
> 2021|0|3|53|1609646706|7

select extract(epoch from interval '1 day 2 hours'), date_part('second', timestamp '2020-01-01 00:00:01.5'), extract(month from interval '14 months');
> 93600|1.5|2

select to_char(timestamp '2024-05-07 15:04:05', 'YYYY-MM-DD HH24:MI:SS'), to_char(date '2024-05-07', 'Dy DD Mon'), to_date('07.05.2024', 'DD.MM.YYYY')::text;
> 2024-05-07 15:04:05|Tue 07 May|2024-05-07

select make_date(2024, 2, 29)::text, timestamp '2024-01-01 23:00'::date::text, date '2024-01-01' < timestamp '2024-01-01 00:00:01', date '2024-01-01' = '2024-01-01';
> 2024-02-29|2024-01-01|true|true

select make_date(2023, 2, 29);
! date

select date '2023-02-30';
! 2023-02-30

select timestamptz '2024-01-01 12:00+02' = timestamptz '2024-01-01 10:00Z', interval '1 day' = interval '24 hours', interval '1 month' > interval '29 days';
> true|true|true

select age(timestamp '2024-03-01', timestamp '2023-01-15')::text, date_bin('15 minutes', timestamp '2024-01-01 10:22', timestamp '2024-01-01')::text;
> 1 year 1 mon 17 days|2024-01-01 10:15:00

select avg(i)::text, sum(i)::text, max(i)::text from (values (interval '1 hour'), (interval '2 hours')) t(i);
> 01:30:00|03:00:00|02:00:00

select count(*) from generate_series(timestamp '2024-01-01', timestamp '2024-01-02', interval '6 hours');
> 5

select now() > timestamp '2020-01-01', now() = current_timestamp, current_date = now()::date;
> true|true|true

-- Enough rows for the loops over whole columns.
select date_trunc('month', t), count(*), sum(t - date_trunc('day', t)) = count(*) * interval '1 hour' from (select timestamp '1969-12-20 01:00' + n * interval '1 day' as t from generate_series(0, 39) as numbers (n) order by n) times group by 1;
> 1969-12-01T00:00:00|12|true
> 1970-01-01T00:00:00|28|true
