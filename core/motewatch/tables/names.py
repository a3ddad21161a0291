"""What people call the columns that several kinds of file have."""

TIME = {
    "time": "timestamp datetime date_and_time last_changed last_updated ts t event_time "
    "unix_time unix_timestamp epoch_time epoch unix seconds secs millis milliseconds "
    "elapsed_time elapsed time_of_day created_at recorded_at when clock "
    "zeitstempel zeit uhrzeit heure hora",
    "date": "day datum fecha",
}
SENSOR = (
    "sensor_id sensor_name entity_id mote mote_id node node_id device device_id device_name "
    "detector detector_id entity"
)
PLACE = {
    "x": "pos_x x_pos position_x x_position x_coord x_coordinate easting east",
    "y": "pos_y y_pos position_y y_position y_coord y_coordinate northing north",
}
DEGREES = {"latitude": "lat gps_lat", "longitude": "lon lng long gps_lon"}
