PRAGMA page_size = 4096;
PRAGMA auto_vacuum = 0;
PRAGMA journal_mode = wal;
PRAGMA application_id = 1701078883;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE arrivals (
        session TEXT UNIQUE, arrival_s REAL, departure_s REAL, energy_kwh REAL, max_kw REAL
    );
INSERT INTO "arrivals" VALUES('3',1740993040.0,1741014000.0,17.0,11.0);
INSERT INTO "arrivals" VALUES('1',1740992420.0,1.74099271454545450211e+09,0.9,11.0);
INSERT INTO "arrivals" VALUES('2',1740992420.0,1.74099274727272725106e+09,1.0,11.0);
CREATE TABLE memory (id TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "memory" VALUES('chargers-handover','{"booted_s":1740992400.0,"written_s":1255.0,"chargers":{"OLD":{"synced_s":1250.0,"clock_offset_s":1740992400.0,"outlets":{"1":{"status":"Charging","over_amps":0.0,"session_id":3,"leases":{"reaction_s":5.0,"possible":[{"amps":0.0,"then_amps":15.9,"starts_s":-1000000000000000.0,"ends_s":1085.0,"absolute":false,"own":false,"gone_s":645.0},{"amps":15.9,"then_amps":15.9,"starts_s":1740992980.0,"ends_s":1000000000000000.0,"absolute":true,"own":true,"gone_s":1000000000000000.0}],"accepted":{"amps":15.9,"then_amps":15.9,"starts_s":1740992980.0,"ends_s":1000000000000000.0,"absolute":true,"own":true,"gone_s":1000000000000000.0}},"written_as":[{"unit":"W","whole":false,"stack_level":0,"each_outlet":false,"one_period":false,"relative":false},3]},"2":{"status":"Available","over_amps":0.0,"session_id":5,"leases":{"reaction_s":5.0,"possible":[{"amps":0.0,"then_amps":15.9,"starts_s":1740993285.0,"ends_s":1740994060.0,"absolute":true,"own":true,"gone_s":1250.2},{"amps":0.0,"then_amps":15.9,"starts_s":1740993585.0,"ends_s":1740994360.0,"absolute":true,"own":true,"gone_s":1000000000000000.0}],"accepted":{"amps":0.0,"then_amps":15.9,"starts_s":1740993585.0,"ends_s":1740994360.0,"absolute":true,"own":true,"gone_s":1000000000000000.0}},"written_as":[{"unit":"W","whole":false,"stack_level":0,"each_outlet":false,"one_period":false,"relative":false},3]}}},"NEW":{"synced_s":1250.0,"clock_offset_s":1740992400.0,"outlets":{"1":{"status":"Charging","over_amps":0.0,"session_id":4,"leases":{"reaction_s":5.0,"possible":[{"amps":0.0,"then_amps":15.9,"starts_s":-1000000000000000.0,"ends_s":1090.0,"absolute":false,"own":false,"gone_s":650.0},{"amps":15.9,"then_amps":15.9,"starts_s":1740992985.0,"ends_s":1000000000000000.0,"absolute":true,"own":true,"gone_s":1000000000000000.0}],"accepted":{"amps":15.9,"then_amps":15.9,"starts_s":1740992985.0,"ends_s":1000000000000000.0,"absolute":true,"own":true,"gone_s":1000000000000000.0}},"written_as":[{"unit":"A","whole":false,"stack_level":0,"each_outlet":false,"one_period":false,"relative":false},3]}}}}}');
INSERT INTO "memory" VALUES('chargers/NEW','{"vendor":"Acme","model":"Twenty","firmware":null,"protocol":"2.0.1","default":{"amps":15.9,"zero_s":445},"default_in_doubt":false,"default_failed":false,"traits":{"session_form":{"unit":"A","whole":false,"stack_level":0,"each_outlet":false,"one_period":false,"relative":false},"default_form":{"unit":"A","whole":false,"stack_level":0,"each_outlet":false,"one_period":false,"relative":true},"refuses_zero_start":false,"stops_at_zero":false,"resumes_unlimited":false,"last_cure":null,"leave_alone":[],"suspects":{}}}');
INSERT INTO "memory" VALUES('chargers/NEW/ended','[["first",2]]');
INSERT INTO "memory" VALUES('chargers/OLD','{"vendor":"Acme","model":"Sixteen","firmware":null,"protocol":"1.6","default":{"amps":15.9,"zero_s":445},"default_in_doubt":false,"default_failed":false,"traits":{"session_form":{"unit":"W","whole":false,"stack_level":0,"each_outlet":false,"one_period":false,"relative":false},"default_form":{"unit":"W","whole":false,"stack_level":0,"each_outlet":false,"one_period":false,"relative":true},"refuses_zero_start":false,"stops_at_zero":false,"resumes_unlimited":false,"last_cure":null,"leave_alone":[],"suspects":{}}}');
INSERT INTO "memory" VALUES('chargers/OLD/ended','[["7001",1]]');
INSERT INTO "memory" VALUES('chargers/OLD/ids','{"1073741827":"7002"}');
INSERT INTO "memory" VALUES('station/peak','[1740993300.0,10.797691342534506]');
INSERT INTO "memory" VALUES('tags/0030418a278acf41b8ddf180','1748736000.0');
INSERT INTO "memory" VALUES('tags/55579b557896d0ce1764c47f','1748736000.0');
INSERT INTO "memory" VALUES('tags/69bfe1e6e44821df7f8a0927','1748736000.0');
INSERT INTO "memory" VALUES('visit/3','{"mode":"auto","stated":{"source":"driver","target_kwh":17.0,"departure_s":1741014000.0},"request":null}');
CREATE TABLE outbox (
        id INTEGER PRIMARY KEY, charger TEXT NOT NULL, text TEXT NOT NULL,
        expendable INTEGER NOT NULL
    );
INSERT INTO "outbox" VALUES(26,'NEW','["2.0.1","TransactionEvent",{"eventType":"Started","timestamp":"2025-03-03T09:10:45+00:00","triggerReason":"Authorized","seqNo":0,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:10:45+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51000},{"measurand":"Power.Active.Import","value":6000}]}],"idToken":{"idToken":"DORA","type":"ISO14443"}},"second"]',0);
INSERT INTO "outbox" VALUES(27,'OLD','["1.6","StartTransaction",{"connectorId":2,"idTag":"LOST","meterStart":300,"timestamp":"2025-03-03T09:10:45+00:00"},"1073741829"]',0);
INSERT INTO "outbox" VALUES(28,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:11:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2100"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(29,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:11:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":1,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:11:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51100},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(30,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:12:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2200"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(31,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:12:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":2,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:12:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51200},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(32,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:13:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2300"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(33,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:13:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":3,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:13:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51300},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(34,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:14:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2400"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(35,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:14:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":4,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:14:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51400},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(36,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:15:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2500"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(37,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:15:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":5,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:15:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51500},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(38,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:16:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2600"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(39,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:16:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":6,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:16:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51600},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(40,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:17:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2700"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(41,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:17:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":7,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:17:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51700},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(42,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:18:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2800"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(43,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:18:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":8,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:18:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51800},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(44,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:19:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"2900"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(45,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:19:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":9,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:19:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":51900},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
INSERT INTO "outbox" VALUES(46,'OLD','["1.6","MeterValues",{"connectorId":1,"transactionId":7002,"meterValue":[{"timestamp":"2025-03-03T09:20:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":"3000"},{"measurand":"Power.Active.Import","value":"6000"}]}]},null]',1);
INSERT INTO "outbox" VALUES(47,'NEW','["2.0.1","TransactionEvent",{"eventType":"Updated","timestamp":"2025-03-03T09:20:50+00:00","triggerReason":"MeterValuePeriodic","seqNo":10,"transactionInfo":{"transactionId":"second","chargingState":"Charging"},"evse":{"id":1,"connectorId":1},"meterValue":[{"timestamp":"2025-03-03T09:20:50+00:00","sampledValue":[{"measurand":"Energy.Active.Import.Register","value":52000},{"measurand":"Power.Active.Import","value":6000}]}]},null]',1);
CREATE TABLE readings (
        time_s INTEGER PRIMARY KEY, grid_kw REAL, wind_kw REAL, battery_kw REAL, charging_kw REAL,
        soc_percent REAL
    );
INSERT INTO "readings" VALUES(1740992400,0.0,NULL,NULL,0.0,NULL);
INSERT INTO "readings" VALUES(1740992460,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740992520,1.19999999999999982234e+01,NULL,NULL,1.19999999999999982234e+01,NULL);
INSERT INTO "readings" VALUES(1740992580,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740992640,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740992700,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740992760,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740992820,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740992880,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740992940,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993000,5.96537013801756277331e+00,NULL,NULL,5.96537013801756277331e+00,NULL);
INSERT INTO "readings" VALUES(1740993060,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993120,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993180,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993240,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993300,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993360,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993420,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993480,12.0,NULL,NULL,12.0,NULL);
INSERT INTO "readings" VALUES(1740993540,12.0,NULL,NULL,12.0,NULL);
CREATE TABLE sessions (
        id INTEGER PRIMARY KEY, charger TEXT NOT NULL, outlet INTEGER NOT NULL,
        reference TEXT NOT NULL, tag TEXT, start_s REAL NOT NULL, end_s REAL, energy_kwh REAL,
        stop_reason TEXT, notes TEXT NOT NULL
    );
INSERT INTO "sessions" VALUES(1,'OLD',1,'1 anna 1000 1740992420.0','ANNA',1740992420.0,1740993020.0,1.0,'Local','{"wire_id":"7001","register":{"first_kwh":1.0,"base_kwh":1.0,"banked_kwh":0.0,"last_kwh":2.0,"last_s":1740993020.0,"doubted_kwh":null},"start_seen":true,"ceiling_amps":15.9}');
INSERT INTO "sessions" VALUES(2,'NEW',1,'id first','BRAM',1740992420.0,1740993020.0,1.0,'Local','{"wire_id":"first","register":{"first_kwh":50.0,"base_kwh":50.0,"banked_kwh":0.0,"last_kwh":51.0,"last_s":1740993020.0,"doubted_kwh":null},"start_seen":true,"ceiling_amps":15.9,"event":[11,1740993020.0]}');
INSERT INTO "sessions" VALUES(3,'OLD',1,'1 carl 2000 1740993040.0','CARL',1740993040.0,NULL,1.0,NULL,'{"wire_id":"7002","register":{"first_kwh":2.0,"base_kwh":2.0,"banked_kwh":0.0,"last_kwh":2.0,"last_s":1740993040.0,"doubted_kwh":null},"start_seen":true,"ceiling_amps":15.9}');
INSERT INTO "sessions" VALUES(4,'NEW',1,'id second','DORA',1740993045.0,NULL,1.0,NULL,'{"wire_id":"second","register":{"first_kwh":51.0,"base_kwh":51.0,"banked_kwh":0.0,"last_kwh":51.0,"last_s":1740993045.0,"doubted_kwh":null},"start_seen":true,"ceiling_amps":15.9,"event":[0,1740993045.0]}');
INSERT INTO "sessions" VALUES(5,'OLD',2,'2 lost 300 1740993045.0','LOST',1740993045.0,NULL,0.0,NULL,'{"wire_id":"1073741829","register":{"first_kwh":0.3,"base_kwh":0.3,"banked_kwh":0.0,"last_kwh":0.3,"last_s":1740993045.0,"doubted_kwh":null},"start_seen":true,"denied":true}');
CREATE TABLE slots (
        time_s INTEGER PRIMARY KEY, price_per_mwh REAL, multiplier REAL, grant_kw REAL,
        wind_offered_kw REAL, wind_kw REAL, grid_kw REAL, battery_kw REAL, charging_kw REAL,
        stored_kwh REAL, cost REAL, greedy_cost REAL
    );
INSERT INTO "slots" VALUES(1740992400,120.0,0.0,40.0,0.0,NULL,1.09999167429855955187e+01,NULL,1.09999167429855955187e+01,NULL,1.10072500208142520783e-01,9.59999999999999881206e-02);
INSERT INTO "slots" VALUES(1740992700,120.0,0.0,40.0,0.0,NULL,12.0,NULL,12.0,NULL,0.12,0.12);
INSERT INTO "slots" VALUES(1740993000,120.0,0.0,40.0,0.0,NULL,1.09546620299934804876e+01,NULL,1.09546620299934804876e+01,NULL,1.09546620299934796549e-01,0.112);
INSERT INTO "slots" VALUES(1740993300,120.0,0.0,40.0,0.0,NULL,12.0,NULL,12.0,NULL,0.12,0.12);
CREATE INDEX sessions_by_reference ON sessions (charger, reference);
CREATE INDEX sessions_running ON sessions (id) WHERE end_s IS NULL;
COMMIT;
