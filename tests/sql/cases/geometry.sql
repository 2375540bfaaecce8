select st_intersects('POINT(0 0)'::geometry, 'POINT EMPTY'), st_disjoint('POINT(0 0)'::geometry, 'POINT EMPTY'), st_distance('POINT(0 0)'::geometry, 'POINT EMPTY'), st_dwithin('POINT(0 0)'::geometry, 'POINT EMPTY', 9), st_equals('POINT EMPTY'::geometry, 'POINT EMPTY');
> false|true|null|false|true

select st_geometrytype(st_point(1, 2)), geometrytype(st_point(1, 2)), st_srid(st_point(1, 2)), st_srid(st_setsrid(st_point(1, 2), 4326)), st_srid('SRID=3067;POINT(1 2)'::geometry);
> ST_Point|POINT|0|4326|3067

select st_astext(st_makeline(st_point(0, 0), st_makepoint(1, 1.5))), st_astext(st_makepoint(1, 2, 3)), st_astext(st_multi(st_point(1, 2))), st_astext(st_makeenvelope(0, 0, 1, 2));
> LINESTRING(0 0,1 1.5)|POINT Z (1 2 3)|MULTIPOINT((1 2))|POLYGON((0 0,0 2,1 2,1 0,0 0))

select st_x('LINESTRING(0 0,1 1)'::geometry);
! st_x: it takes a Point

select st_intersects(st_setsrid(st_point(0, 0), 4326), st_setsrid(st_point(0, 0), 3857));
! ST_Transform

select st_geomfromtext('POINT(1');
! WKT

select round(st_distance('POINT(24.94 60.17)'::geography, 'POINT(18.07 59.33)'::geography)::numeric, -2), round(st_distancesphere(st_point(0, 0), st_point(1, 1))::numeric, -1), round(st_length('LINESTRING(0 0,1 0,1 1)'::geography)::numeric, 2);
> 397200|157250|221893.88

select round(st_x(g)::numeric, 2), round(st_y(g)::numeric, 2) from (select st_transform(st_setsrid(st_point(24.94, 60.17), 4326), 3857) g) t;
> 2776308.1|8437684.16

select st_relate('LINESTRING(0 0,2 2)'::geometry, 'LINESTRING(0 2,2 0)'), st_relate('POINT(1 1)'::geometry, st_makeenvelope(0, 0, 2, 2), 'T*F**F***'), st_point(3, 4) <-> st_point(0, 0), 'LINESTRING(0 0,2 2)'::geometry && st_point(2, 0);
> 0F1FF0102|true|5|true

select (st_dump('MULTIPOINT(1 2,3 4)'::geometry)).path, st_astext((st_dump('MULTIPOINT(1 2,3 4)'::geometry)).geom);
> {1}|POINT(1 2)
> {2}|POINT(3 4)

select d.path, st_area(d.geom) from st_dump(st_collect(st_makeenvelope(0, 0, 1, 1), st_makeenvelope(2, 2, 4, 4))) d;
> {1}|1
> {2}|4

create table p (id bigint, geom geometry); insert into p values (1, 'POINT(0 0)'), (2, 'POINT(3 4)'), (3, null), (4, 'POINT EMPTY'), (5, 'POINT(0 0)');

select st_astext(st_makeline(geom order by id desc)), st_area(st_extent(geom)), st_numgeometries(st_union(geom)) from p where id in (1, 2, 5);
> LINESTRING(0 0,3 4,0 0)|12|2

select st_union(geom) is null, st_collect(geom) is null, st_extent(geom) is null from p where id = 3;
> true|true|true

select count(distinct geom), count(geom) from p;
> 3|4

select count(*) from p group by geom;
> 1
> 2
> 1
> 1

select id from p where id <> 4 order by st_distance(geom, st_point(3, 3)), id limit 9;
> 2
> 1
> 5
> 3

select a.id, b.id from p a left join p b on st_dwithin(a.geom, b.geom, 5) and a.id < b.id;
> 1|2
> 1|5
> 2|5
> 3|null
> 4|null
> 5|null

select count(*) from p a join p b on st_distance(a.geom, b.geom) < 5;
> 5

select count(*) from p a join p b on st_distance(a.geom, b.geom) <= 5;
> 9

select count(*) from p a join p b on not st_intersects(a.geom, b.geom);
> 11

select st_asgeojson(st_point(1, 2.5)), st_srid(st_geomfromgeojson('{"type":"Point","coordinates":[1,2]}')), st_astext(st_geomfromwkb(st_asbinary(st_point(1, 2))));
> {"type":"Point","coordinates":[1,2.5]}|4326|POINT(1 2)

select st_asgeojson(st_point(1.126, -0.001), 2), st_asgeojson(st_point(1 / 3.0, 2));
> {"type":"Point","coordinates":[1.13,0]}|{"type":"Point","coordinates":[0.333333333,2]}

select sum(st_x(a)), sum(st_y(a)), sum(st_length(st_makeline(a, b))), sum(st_x(st_geomfromwkb(st_asbinary(b)))) from (select st_point(n, 2 * n) a, st_point(n + 3, 2 * n + 4) b from generate_series(1, 40) as numbers (n) order by n) t;
> 820|1640|200|940

select count(st_x(a)), sum(st_y(a)), sum(st_length(st_makeline(a, b))), count(st_z(st_geomfromwkb(st_asbinary(a)))) from (select case when n = 20 then null when n = 30 then st_makepoint(n, 2 * n, 1) else st_point(n, 2 * n) end a, st_point(n + 3, 2 * n + 4) b from generate_series(1, 40) as numbers (n) order by n) t;
> 39|1600|195|1
